"""Robust least squares that learns from the data how large each side effect is.

It minimises  Σ cauchy(residual / noise) + Σ ((unknown - prior) / spread)²  by Gauss-Newton steps.
Side effects such as flicker or a bent board are unknowns with a prior of zero whose spread is re-estimated
by MacKay's evidence rule. Where an effect is absent its spread collapses and costs no accuracy; where it is
present it is absorbed, and the covariance of everything else grows as it should.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from threadpoolctl import threadpool_limits

from reconstruction.errors import SolveError
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import robust_deviation

CAUCHY_SCALE = 3.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Unknown:
    """A table (rows, k) of unknowns with a Gaussian prior about its start."""

    start: Floats
    spread: float
    learn: bool = False  # whether the data may shrink the spread


@dataclass(frozen=True, eq=False)
class Term:
    """n measurements. Each depends on one row of each unknown that `rows` names."""

    residuals: Callable[..., Floats]  # (n, r), from those rows (n, k) as keyword arguments
    rows: Mapping[str, Ints]  # (n,) per unknown
    noise: Callable[[Floats], Floats]  # standard deviations that broadcast to the given residuals
    # Optionally, the derivatives (n, k) of a single residual by some unknowns, to spare the differences.
    slopes: Callable[..., Mapping[str, Floats]] = lambda **rows: {}

    def gather(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: values[name][rows] for name, rows in self.rows.items()}


@dataclass(frozen=True, eq=False)
class Fit:
    values: dict[str, Floats]
    covariances: dict[str, Floats]  # (rows * k, rows * k) per unknown
    residuals: list[Floats]  # (n, r) per term
    weights: list[Floats]  # (n,) per term: Cauchy weight over variance

    def deviations(self, name: str) -> Floats:
        """One standard deviation (rows, k) of an unknown."""
        return np.sqrt(np.diag(self.covariances[name])).reshape(self.values[name].shape)


@contextmanager
def single_threaded() -> Iterator[None]:
    """On matrices this small, BLAS's threads only wait for each other, which can double the time."""
    with threadpool_limits(1, user_api="blas"):
        yield


def common_noise(floor: float) -> Callable[[Floats], Floats]:
    """A `Term.noise` for measurements that are all equally good."""
    return lambda residuals: np.array(max(robust_deviation(residuals), floor))


@single_threaded()
def fit(unknowns: Mapping[str, Unknown], terms: Sequence[Term], *, iterations: int = 40) -> Fit:
    ends = np.cumsum([unknown.start.size for unknown in unknowns.values()])
    spans = {
        name: slice(end - unknowns[name].start.size, end) for name, end in zip(unknowns, ends, strict=True)
    }
    prior = np.concatenate([unknown.start.ravel() for unknown in unknowns.values()]).astype(float)
    widest = np.concatenate(
        [np.full(unknown.start.size, unknown.spread, float) for unknown in unknowns.values()]
    )
    x, spread = prior.copy(), widest.copy()

    def unpack(x: Floats) -> dict[str, Floats]:
        return {name: x[span].reshape(unknowns[name].start.shape) for name, span in spans.items()}

    def residuals_at(x: Floats) -> list[Floats]:
        return [term.residuals(**term.gather(unpack(x))) for term in terms]

    def energy(x: Floats, residuals: list[Floats], whitening: Floats) -> float:
        flat = np.concatenate([residual.ravel() for residual in residuals])
        return float(np.sum((flat * whitening) ** 2) + np.sum(((x - prior) / spread) ** 2))

    residuals = residuals_at(x)
    for iteration in range(iterations):
        weights = [_weights(term, residual) for term, residual in zip(terms, residuals, strict=True)]
        whitening = np.sqrt(np.concatenate([weight.ravel() for weight in weights]))
        jacobian = sparse.vstack([_jacobian(term, unpack(x), spans, len(x)) for term in terms])
        jacobian = sparse.diags(whitening) @ jacobian
        flat = np.concatenate([residual.ravel() for residual in residuals])
        covariance = _invert((jacobian.T @ jacobian).toarray() + np.diag(spread**-2.0))
        step = -covariance @ (jacobian.T @ (flat * whitening) + (x - prior) / spread**2)
        before = energy(x, residuals, whitening)
        for _ in range(12):
            trial = residuals_at(x + step)
            if energy(x + step, trial, whitening) <= before:
                x, residuals = x + step, trial
                break
            step /= 2
        variance = np.diag(covariance)
        # Learning waits for the first, large steps to end: an effect once collapsed is slow to return.
        if iteration >= 3:
            for span in (spans[name] for name in unknowns if unknowns[name].learn):
                determined = max(np.sum(1 - variance[span] / spread[span] ** 2), 1e-9)
                learnt = np.sqrt(np.sum((x - prior)[span] ** 2) / determined)
                spread[span] = np.clip(learnt, 1e-4 * widest[span], widest[span])
        if iteration >= 6 and np.max(np.abs(step) / np.sqrt(variance)) < 0.05:
            break
    covariances = {name: covariance[span, span] for name, span in spans.items()}
    return Fit(unpack(x), covariances, residuals, [weight.mean(axis=1) for weight in weights])


def _weights(term: Term, residuals: Floats) -> Floats:
    noise = np.broadcast_to(term.noise(residuals), residuals.shape)
    misfit = np.mean((residuals / noise) ** 2, axis=1, keepdims=True)
    return 1 / (noise**2 * (1 + misfit / CAUCHY_SCALE**2))


def _jacobian(term: Term, values: dict[str, Floats], spans: dict[str, slice], size: int) -> sparse.csr_matrix:
    """Forward differences. A measurement sees one row of each table, so all rows move at once."""
    arguments = term.gather(values)
    base = term.residuals(**arguments)
    known = term.slopes(**arguments)

    def slope(name: str, column: int) -> Floats:
        if name in known:
            return known[name][:, column]
        moved = arguments[name].copy()
        change = 1e-7 * np.maximum(np.abs(moved[:, column]), 1)
        moved[:, column] += change
        return ((term.residuals(**{**arguments, name: moved}) - base) / change[:, None]).ravel()

    slopes, columns = [], []
    for name, table in arguments.items():
        first = spans[name].start + term.rows[name] * table.shape[1]
        slopes += [slope(name, column) for column in range(table.shape[1])]
        columns += [np.repeat(first + column, base.shape[1]) for column in range(table.shape[1])]
    starts = np.arange(base.size + 1) * len(slopes)
    return sparse.csr_matrix(
        (np.column_stack(slopes).ravel(), np.column_stack(columns).ravel(), starts), shape=(base.size, size)
    )


def _invert(normal: Floats) -> Floats:
    """The inverse of a positive definite matrix whose unknowns differ by many orders of magnitude."""
    scale = np.outer(*[np.diag(normal) ** -0.5] * 2)
    try:
        return np.asarray(linalg.inv(normal * scale + 1e-12 * np.eye(len(normal)), assume_a="pos")) * scale
    except ValueError as error:  # singular, or not finite
        raise SolveError(
            "The poses contradict each other too much to be fitted.",
            "Check the detections in the report, and shoot again with camera and LEDs left alone.",
        ) from error
