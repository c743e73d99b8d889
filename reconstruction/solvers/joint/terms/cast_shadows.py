"""The cast-shadow term: how far the depth map misses the steps in depth that shadows have measured.

A shadow's length does not depend on the material or the tone curve, so it settles what they leave open.
"""

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.state import State, Unknowns
from reconstruction.solvers.linear.stencil import Ties


class CastShadows:
    """`decisive` is for steps on the material, in which shading must not outvote shadows unless it fits."""

    def __init__(self, state: State, *, decisive: bool = False) -> None:
        level, self._rises = state.level, state.links.rises
        self._casters, self._tips = np.ascontiguousarray(
            (state.links.ends @ [level.mask.shape[1], 1]).T, np.int32
        )
        self.residuals, focal = self._misses(state.unknowns), level.focals[0]
        widths = focal * self.residuals
        # Where most shadows disagree with the surface, it is the surface that is wrong.
        tail = settings.SHADOW_TAIL * max(float(np.median(np.abs(widths))) if len(widths) else 0, 1)
        weights = (focal / settings.SHADOW_SIGMA) ** 2 / (1 + (widths / tail) ** 2)
        weights *= min(settings.SHADOW_LEDS / len(state.lights), 1)
        # Tips are found by the shading of a matte surface. Where gloss dominates, they set no material.
        if decisive and not state.noise.mostly_gloss:
            # A larger miss is a jump that has yet to open, which no material or tone curve could mend.
            relief = settings.SHADOW_TAIL + settings.MOST_LOST_RELIEF * focal * np.abs(self._rises)
            distrust = min(state.noise.distrust, state.unforced_distrust)
            least = 1 if level.area <= settings.COARSE_PIXELS else settings.FINE_SHADOWS
            weights *= (distrust - 1 + least) / (1 + (widths / relief) ** 4)
        self.ties = Ties(self._casters, self._tips, weights.astype(np.float32))

    def _misses(self, trial: Unknowns) -> Floats:
        """(k,) by how much each tip lies too deep, in log depth."""
        depths = trial.log_depth.ravel()
        return depths[self._tips] - depths[self._casters] - self._rises

    def costs(self, trial: Unknowns) -> dict[str, float]:
        return {"cast shadows": float(self.ties.weights @ self._misses(trial).astype(float) ** 2)}


def shadow_disagreement(state: State) -> float | None:
    """By what part the surface is flatter than its longer shadows say. None if there are too few."""
    rises = state.links.rises
    long = rises * state.level.focals[0] > settings.LONG_SHADOW
    if np.count_nonzero(long) < settings.FEWEST_SHADOWS:
        return None
    return -float(np.median(CastShadows(state).residuals[long] / rises[long]))
