"""A Gauss-Newton step on the unknowns that pixels share: materials, indirect light and each frame's gain.

A wrong gain or material shows in two ways: in what a pixel's own normal and albedo cannot absorb, and in
normals that no surface has. The second tells a gain from a change of distance, but needs the depth map to
follow, which only coarse levels can afford.
"""

import numpy as np

from reconstruction.model import Floats
from reconstruction.solvers.joint.coupling import Following
from reconstruction.solvers.joint.evidence import Evidence
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.prior import Prior

# The errors that matter here are alike over a patch of the subject, so more pixels add no evidence.
# With this many, the stated uncertainty matches the errors of the sweep in `benchmarks`.
PATCHES = 300
# The material's terms are approximate. Of the change of distance that they cause, this part is doubtful
# always, and this part where they leave so large a misfit. Fitted to the same sweep.
MATERIAL_DOUBT, MISFITTING_DOUBT, LARGE_MISFIT = 0.2, 0.6, 0.01
LONGEST_STEP = 0.1  # of log depth, and half that of a log gain: a step's model holds no further


def shared_step(
    model: Model, prior: Prior, evidence: Evidence, following: Following, *, hold: bool
) -> tuple[Floats, float]:
    """Update the model. Returns the step (n,) in log depth, and the standard deviation of its mean.

    With `hold`, that mean is 0.
    """
    now, worth = model.vector, min(1, PATCHES / len(following.step))
    hessian = _semidefinite(worth * (evidence.hessian + following.hessian))
    slope = worth * (evidence.slope + following.slope)
    shifts, variance = following.responses.mean(axis=0), following.lever.mean() / worth
    deviation = np.sqrt(variance + shifts @ np.linalg.solve(hessian + np.diag(prior.deviations**-2), shifts))
    if hold:
        hessian += np.outer(shifts, shifts) / variance
        slope += following.step.mean() * shifts / variance
    change = prior.minimum(hessian, slope, now)
    step = following.step + following.responses @ change
    if hold:
        step -= following.lever * step.mean() / following.lever.mean()
    excess = max(np.median(np.abs(step)), np.abs(change[-model.gains.size :]).max() / 2) / LONGEST_STEP
    model.vector = now + change / max(excess, 1)
    doubt = np.hypot(MATERIAL_DOUBT, MISFITTING_DOUBT * min(model.misfit / LARGE_MISFIT, 1))
    by_material = shifts[: model.materials.size] @ model.materials.ravel()
    return step / max(excess, 1), float(np.hypot(deviation, doubt * by_material))


def _semidefinite(matrix: Floats) -> Floats:
    """Rounding must not leave a difference of Hessians indefinite."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * np.maximum(values, 0)) @ vectors.T
