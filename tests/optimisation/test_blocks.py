"""Blocks of unknowns, their bounded minimum and the evidence rule."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize_scalar
from scipy.stats import multivariate_normal

from reconstruction.optimisation.blocks import (
    NEGLIGIBLE,
    Blocks,
    Prior,
    bounded_minimum,
    evidence_sigma,
    marginal,
)


@dataclass(frozen=True)
class Unknowns:
    held: np.ndarray
    table: np.ndarray
    pair: np.ndarray


NOW = Unknowns(np.array([7.0]), np.arange(1.0, 7).reshape(3, 2), np.array([0.2, 0.4]))
BLOCKS = Blocks({"pair": Prior(np.array([1.0, 2]), 0, 0.5), "table": Prior(np.full((3, 2), 3.0), shrinks=3)})


@pytest.mark.parametrize("size", [1, 2, 5, 20, 60])
def test_bounded_minimum_equals_scipy_s(size):
    rng, bound = np.random.default_rng(size), 0
    for _ in range(30):
        rows = rng.normal(size=(size + 2, size)) + 2 * rng.normal(size=(size + 2, 1))
        rows *= 10 ** rng.uniform(-1, 1, size)
        target = 5 * rng.normal(size=size + 2)
        # Bounds at the start, on either side of it, and absent.
        lower = rng.choice([0, -1, 0.3], size)
        upper = np.where(rng.random(size) < 0.3, np.inf, lower + rng.choice([0.2, 1, 3], size))
        lower[rng.random(size) < 0.3] = -np.inf
        found = bounded_minimum(rows.T @ rows, -rows.T @ target, lower, upper)
        expected = lsq_linear(rows, target, (lower, upper), method="bvls", tol=1e-14, max_iter=1000)
        np.testing.assert_allclose(found, expected.x, atol=1e-6)
        assert (lower <= found).all() and (found <= upper).all()
        bound += expected.active_mask.any()
    assert bound > 5


def test_bounded_minimum_keeps_an_unknown_whose_bounds_meet():
    matrix, lower, upper = np.array([[2.0, 1], [1, 2]]), np.array([1, -np.inf]), np.array([1, np.inf])
    for pull in (-9.0, 9.0):
        np.testing.assert_allclose(bounded_minimum(matrix, np.array([pull, -5]), lower, upper), [1, 2])


def test_blocks_stand_in_the_order_of_their_priors():
    assert BLOCKS.spans == {"pair": slice(0, 2), "table": slice(2, 8)}
    assert BLOCKS.vector(NOW).tolist() == [0.2, 0.4, 1, 2, 3, 4, 5, 6]
    assert BLOCKS.sigmas.tolist() == [1, 2] + [3] * 6
    assert (
        BLOCKS.lower.tolist() == [0, 0] + [-np.inf] * 6 and BLOCKS.upper.tolist() == [0.5, 0.5] + [np.inf] * 6
    )
    assert BLOCKS.groups() == [slice(2, 4), slice(4, 6), slice(6, 8)]


def test_a_move_changes_a_copy_of_the_free_blocks():
    moved = BLOCKS.moved(NOW, np.arange(8.0))
    assert moved.held is NOW.held and moved.table.tolist() == [[3, 5], [7, 9], [11, 13]]
    assert moved.pair == pytest.approx([0.2, 1.4])
    assert BLOCKS.vector(NOW).tolist() == [0.2, 0.4, 1, 2, 3, 4, 5, 6]


def test_a_negligible_unknown_becomes_zero_and_another_makes_up_for_it():
    blocks, now = Blocks({"pair": Prior(np.ones(2))}), np.array([0.5, 0.5])
    hessian, best = 1e9 * np.array([[1, 0.9], [0.9, 1]]), np.array([0.3, NEGLIGIBLE / 2])
    step = blocks.minimise(hessian, hessian @ (now - best), now, blocks.sigmas, sparse=True)
    assert now + step == pytest.approx([0.3 + 0.9 * best[1], 0], abs=1e-8)


def test_without_free_blocks_nothing_moves():
    none = Blocks({})
    assert none.vector(NOW).shape == (0,) and none.groups() == []
    assert none.moved(NOW, np.zeros(0)).table is NOW.table


@pytest.mark.parametrize("seed", range(4))
def test_the_step_leads_to_the_bounded_minimum_of_data_and_priors(seed):
    rng, now, sigmas = np.random.default_rng(seed), BLOCKS.vector(NOW), BLOCKS.sigmas / 2
    rows, residuals = rng.normal(size=(12, 8)), 3 * rng.normal(size=12)
    step = BLOCKS.minimise(rows.T @ rows, rows.T @ residuals, now, sigmas)
    problem = np.vstack([rows, np.diag(1 / sigmas)]), np.r_[rows @ now - residuals, np.zeros(8)]
    expected = lsq_linear(*problem, (BLOCKS.lower, BLOCKS.upper), method="bvls", tol=1e-14)
    np.testing.assert_allclose(now + step, expected.x, atol=1e-9)


def settled_sigma(measured, noise):
    """Of unknowns that were each measured once, by iterating the rule."""
    sigmas = np.ones(len(measured))
    for _ in range(100):
        variances = 1 / (noise**-2 + sigmas**-2)
        sigmas = np.maximum(sigmas * evidence_sigma(measured * variances / noise**2, variances, sigmas), 1e-4)
    return sigmas[0]


@pytest.mark.parametrize("true", [0.2, 3.0])
def test_the_evidence_rule_maximises_the_marginal_likelihood(true):
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.05, 0.3, 50)
    measured = rng.normal(0, np.hypot(true, noise))

    def surprise(sigma):
        return np.sum(measured**2 / (sigma**2 + noise**2) + np.log(sigma**2 + noise**2))

    assert settled_sigma(measured, noise) == pytest.approx(
        minimize_scalar(surprise, bounds=(0, 10)).x, rel=1e-3
    )


def test_the_evidence_rule_closes_the_prior_of_an_absent_effect():
    assert settled_sigma(np.array([0.05, -0.08, 0.02]), np.full(3, 0.1)) < 1e-3
    assert evidence_sigma(np.zeros(3), np.ones(3), np.ones(3)) == 0  # and the data say nothing


def test_evidence_of_a_block_equals_the_density_of_the_data():
    random = np.random.default_rng(0)
    design, data, now = random.normal(size=(12, 7)), random.normal(size=12), random.normal(size=7)
    sigmas, span = random.uniform(0.5, 2, 7), slice(2, 5)

    def density(of_block):
        widths = np.r_[sigmas[:2], of_block, sigmas[5:]]
        return multivariate_normal.logpdf(data, cov=np.eye(12) + design * widths**2 @ design.T)

    quadratic = marginal(design.T @ design, design.T @ (design @ now - data), now, sigmas, span)
    assert quadratic.log_evidence(sigmas[span]) == pytest.approx(density(sigmas[span]) - density(np.zeros(3)))
    wider = density(np.hypot(sigmas[span], [0, 3, 0])) - density(sigmas[span])
    assert quadratic.beyond(sigmas[span]).of(slice(1, 2)).log_evidence(np.array([3.0])) == pytest.approx(
        wider
    )
