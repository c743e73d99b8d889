"""The last fit, in which the ball says where the LEDs are and the board what light they give."""

from dataclasses import replace

import numpy as np

from reconstruction.calibration.lights.ball_stage import Agreement, BallEvidence
from reconstruction.calibration.lights.refinement import LightFit, fit_boards, fit_both
from reconstruction.model import Floats
from reconstruction.model.algebra import unit

LEEWAY = 2.0  # of the ball's standard deviations: how far the board may move an LED


def fit_lights(
    board: LightFit, mu: float | None, ball: BallEvidence | None, agreement: Agreement | None
) -> tuple[LightFit, Floats]:
    """The fit, from that of the `board` alone, and the covariance (3m, 3m) of its positions in mm²."""
    samples, start, free_mu = board.samples, board.start, mu is None
    if mu is not None:
        start = replace(start, mu=np.full(len(start), mu))
    if mu == 0:  # an isotropic LED has no direction; this one only says where the scene is
        start = replace(start, directions=unit(samples.points.mean(axis=0) - start.positions))
    if ball is None or agreement is None or (ball.triangulation is None and not agreement.holds):
        alone = fit_boards(samples, start, free_mu=free_mu)
        return alone, alone.fit.covariance("position")
    found = ball.triangulation
    if agreement.holds:
        # The outlines leave the ball's distances open by a few parts in a thousand, which the board settles.
        both = fit_both(samples, start, ball.reflections, ball.noise, free_mu=free_mu)
        if (
            found is None
            or not (
                np.linalg.norm(both.positions - found.positions, axis=1) > LEEWAY * found.deviations
            ).any()
        ):
            return both, both.fit.covariance("position")
    assert found is not None
    scale, seen = ball.reflections.radius / agreement.radius, np.isfinite(found.positions[:, 0])
    positions = np.where(seen[:, None], found.positions, scale * start.positions)
    start = replace(start, positions=positions, intensities=start.intensities * scale**2)
    held = fit_boards(
        replace(samples, points=scale * samples.points), start, free_mu=free_mu, hold_positions=True
    )
    deviations = np.where(seen, found.deviations, board.uncertainty.position)
    return held, np.diag(np.repeat(deviations**2 / 3, 3))
