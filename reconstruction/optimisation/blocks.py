"""Named blocks of unknowns. Those that a fit frees stand in one vector; the others are held."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from reconstruction.model import Floats

T = TypeVar("T", bound=Any)

NEGLIGIBLE = 0.005  # of its sigma: such an unknown is set to 0, so that its effect need not be computed
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Prior:
    """Of one block: independent normal distributions about 0, within bounds."""

    sigma: Floats  # in the block's shape
    lower: Floats | float = -np.inf
    upper: float = np.inf
    shrinks: int = 0  # in how many equal groups the block may prove absent, by `evidence_sigma`


class Blocks:
    """The free blocks, which are fields of a dataclass, in the order of their priors."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = dict(priors)
        ends = np.cumsum([prior.sigma.size for prior in priors.values()], dtype=int)
        self.spans = {
            name: slice(end - prior.sigma.size, end)
            for (name, prior), end in zip(priors.items(), ends, strict=True)
        }
        self.sigmas, self.lower, self.upper = (
            np.concatenate([[], *(np.full(p.sigma.shape, getattr(p, each)).ravel() for p in priors.values())])
            for each in ("sigma", "lower", "upper")
        )

    def vector(self, parameters: Any) -> Floats:
        """(K,)"""
        return np.concatenate([[], *(getattr(parameters, name).ravel() for name in self.spans)])

    def moved(self, parameters: T, step: Floats) -> T:
        """With a step (K,) added."""
        values = self.vector(parameters) + step
        values[np.abs(values) < _ROUNDING * self.sigmas] = 0
        return replace(
            parameters,
            **{
                name: values[span].reshape(self.priors[name].sigma.shape) for name, span in self.spans.items()
            },
        )

    def groups(self) -> list[slice]:
        """Those that may shrink."""
        return [
            slice(*(span.start + (span.stop - span.start) * k // count for k in (group, group + 1)))
            for name, span in self.spans.items()
            for count in [self.priors[name].shrinks]
            for group in range(count)
        ]

    def minimise(
        self, hessian: Floats, gradient: Floats, now: Floats, sigmas: Floats, *, sparse: bool = False
    ) -> Floats:
        """The step (K,) from `now` to the minimum of a quadratic plus the priors, within their bounds.

        If `sparse`, it takes what would be negligible to 0.
        """
        matrix, pull = whitened(hessian, sigmas), gradient * sigmas + now / sigmas
        lower, upper = (self.lower - now) / sigmas, (self.upper - now) / sigmas
        step = bounded_minimum(matrix, pull, lower, upper)
        if sparse and (gone := np.abs(now + sigmas * step) < NEGLIGIBLE * self.sigmas).any():
            # The others make up for them, or the step might not lower the cost.
            step[gone], kept = -(now / sigmas)[gone], np.flatnonzero(~gone)
            if len(kept):
                pull = pull + matrix[:, gone] @ step[gone]
                step[kept] = bounded_minimum(matrix[np.ix_(kept, kept)], pull[kept], lower[kept], upper[kept])
        return sigmas * step


def whitened(hessian: Floats, sigmas: Floats) -> Floats:
    """(k, k) the data's Hessian plus the priors', with each unknown in units of its sigma."""
    return hessian * np.outer(sigmas, sigmas) + np.eye(len(sigmas))


def bounded_minimum(matrix: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Floats:
    """The x (K,) within bounds that minimises x.matrix.x / 2 + gradient.x, for a definite matrix.

    An active-set method. SciPy's takes a quarter of a second to import, and ten times as long to run.
    """
    x = np.clip(np.zeros_like(gradient), lower, upper)
    free = (x > lower) & (x < upper)
    for _ in range(4 * len(x)):
        step = np.zeros_like(x)
        step[free] = -np.linalg.solve(matrix[free][:, free], (gradient + matrix @ x)[free])
        room = np.divide(
            np.where(step > 0, upper, lower) - x, step, out=np.full(len(x), np.inf), where=step != 0
        )
        x += min(room.min(), 1) * step
        if room.min() < 1:
            free[room.argmin()] = False
            continue
        inward = (gradient + matrix @ x) * np.where(x - lower < upper - x, -1, 1) * ~free
        if inward.max() <= 1e-9 * np.abs(gradient).max():
            break
        free[inward.argmax()] = True
    return np.clip(x, lower, upper)


def evidence_sigma(values: Floats, variances: Floats, sigmas: Floats) -> float:
    """MacKay's evidence rule: the factor on a prior's `sigmas` that a fit of these unknowns (k,) suggests.

    `variances` are the posterior's. The factor falls towards 0 where an effect is absent.
    """
    determined = max(np.sum(1 - variances / sigmas**2), 1e-9)
    return float(np.sqrt(np.sum((values / sigmas) ** 2) / determined))


class Quadratic(NamedTuple):
    """x.hessian.x / 2 + gradient.x: the data's negative log likelihood in k unknowns, less that at 0."""

    hessian: Floats  # (k, k)
    gradient: Floats  # (k,)

    def log_evidence(self, sigmas: Floats) -> float:
        """How much likelier the data are if the unknowns have these priors (k,) than if they are 0."""
        matrix, pull = whitened(self.hessian, sigmas), self.gradient * sigmas
        return float(pull @ np.linalg.solve(matrix, pull) - np.linalg.slogdet(matrix)[1]) / 2

    def beyond(self, sigmas: Floats) -> "Quadratic":
        """In a further change of the unknowns, once one with these priors (k,) is integrated out."""
        explained = np.linalg.solve(self.hessian + np.diag(sigmas**-2), self.hessian).T
        return Quadratic(self.hessian - explained @ self.hessian, self.gradient - explained @ self.gradient)

    def of(self, span: slice) -> "Quadratic":
        """With all other unknowns at 0."""
        return Quadratic(self.hessian[span, span], self.gradient[span])


def marginal(hessian: Floats, gradient: Floats, now: Floats, sigmas: Floats, span: slice) -> Quadratic:
    """What a quadratic about `now` says of one block, with the others integrated out under their priors."""
    others = np.delete(np.arange(len(now)), span)
    at_zero, cross = gradient - hessian @ now, hessian[span, others] * sigmas[others]
    following = np.linalg.solve(whitened(hessian[np.ix_(others, others)], sigmas[others]), cross.T).T
    return Quadratic(
        hessian[span, span] - following @ cross.T, at_zero[span] - following @ (at_zero * sigmas)[others]
    )
