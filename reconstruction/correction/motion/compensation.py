"""Deciding whether the subject moved, and putting every frame back where the first one is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconstruction.correction.motion.estimation import Alignment, estimate_movement
from reconstruction.correction.motion.patches import RANK
from reconstruction.correction.motion.resampling import pixel_grid, resample
from reconstruction.correction.motion.survey import Solve
from reconstruction.correction.motion.warp_field import WarpField, sample_points
from reconstruction.model import Bools, Floats, Stack
from reconstruction.model.aim import aimed_distance
from reconstruction.model.camera import shift_intrinsics
from reconstruction.model.grids import Window, bounding_window, longer_side, widened
from reconstruction.model.stack import Flow, Travel
from reconstruction.pictures.lighting import unlit
from reconstruction.progress import Progress, silent

STEP = "Checking for movement"
MARGIN = 0.1  # of the subject's size: room around the mask for what moves out of it
_FLAT_SCALE = 8  # pixels, over which a flat warp is as good as linear


def compensate_motion(stack: Stack, solve: Solve | None = None, *, progress: Progress = silent) -> Stack:
    """The stack aligned to its first frame. If nothing moved, `images` is the very same array.

    `solve` gives the coarse surface on which each frame gets a pose in 3D. Without it the alignment is flat.
    """
    if len(stack.images) <= RANK:
        return _noting(stack, f"Movement was not checked: that takes more than {RANK} LEDs.")
    progress(STEP, 0.0)
    if not stack.mask.any() or _has_unlit_frame(stack.images, stack.mask):
        return _noting(stack, "Movement was not checked: the subject does not show in every frame.")
    window = _window(stack.mask)
    mask = stack.mask[window]
    estimate = estimate_movement(stack.images[:, *window], mask)
    if estimate is None:
        return _noting(stack, "Movement was not checked: the subject has too few pixels.")
    sizes = estimate.warp.sizes(mask)
    if not _significant(estimate, sizes.max()):
        return _noting(stack, "No movement between the frames was found.")

    # These load SciPy, which a still subject need not wait for.
    from reconstruction.correction.motion.account import account
    from reconstruction.correction.motion.following import follow

    # The rig may as well have moved the other way, which matters to light from so near.
    # How far is known only once the distance is, so `solve` corrects this guess.
    shifts = np.pad(estimate.warp.coefficients[..., 0] / np.diag(stack.K)[:2], ((0, 0), (0, 1)))
    images, usable, lost = stack.images.copy(), stack.usable.copy(), np.zeros(stack.usable.shape, bool)
    stack = replace(stack, images=images, usable=usable)
    travel = Travel(shifts, 0.0, lost, flow=_flat_flow(estimate.warp, window, mask.shape))
    flat = replace(stack, travel=travel).at_distance(aimed_distance(stack))
    K = shift_intrinsics(stack.K, -window[1].start, -window[0].start)
    part = replace(stack, images=images[:, *window], usable=usable[:, *window], mask=mask, K=K)
    movement = follow(part, estimate.warp, flat.leds, solve, progress) if solve else None
    if movement is None:
        lost[:, *window] = resample(part.images, part.usable, _flows(estimate.warp, mask.shape, progress))
        stack = flat
    else:
        lost[:, *window] = movement.undo(part.images, part.usable)
        poses, distance, sizes = movement.poses, movement.distance, movement.sizes
        shifts = np.vecmat(poses.translations, poses.rotations) / distance
        leds = poses.carried(stack.leds)
        carried = float(np.linalg.norm(leds.positions - stack.leds.positions, axis=1).max())
        flow = Flow(window, movement.scale, movement.scale * movement.flow, movement.factors)
        travel = Travel(shifts, distance, lost, movement.misalignment, carried, flow)
        stack = replace(stack, leds=leds, travel=travel)
    sentence, notices = account(sizes, int(mask.sum()), movement)
    return _noting(replace(stack, warnings=(*stack.warnings, *notices)), sentence)


def _flows(warp: WarpField, shape: tuple[int, ...], progress: Progress) -> Iterator[Floats]:
    terms = warp.terms(pixel_grid(shape)).astype(np.float32)
    for frame, coefficients in enumerate(warp.coefficients):
        progress(STEP, frame / len(warp.coefficients))
        yield terms @ coefficients.T.astype(np.float32)


def _flat_flow(warp: WarpField, window: Window, shape: tuple[int, ...]) -> Flow:
    pixels = (pixel_grid(tuple(-(-side // _FLAT_SCALE) for side in shape)) + 0.5) * _FLAT_SCALE - 0.5
    offsets = warp.displacement(pixels).astype(np.float32)
    return Flow(window, _FLAT_SCALE, offsets, np.ones(offsets.shape[:3], np.float32))


def _significant(estimate: Alignment, largest: float) -> bool:
    """Whether a movement of up to `largest` pixels explains enough to be believed.

    Gloss can pass for a quarter of a pixel, and on a featureless subject noise can pass for anything,
    but undoing either gains little: up to 0.02 on a hundred still materials, and from 0.03 on a real face.
    """
    gain, error = estimate.gains.mean(), estimate.gains.std() / np.sqrt(len(estimate.gains))
    if largest < 0.4:
        return largest > 0.15 and gain > max(0.05, 9 * error)
    return gain > max(0.025, 5 * error)


def _has_unlit_frame(images: Floats, mask: Bools) -> bool:
    """Noise alone has no place, and would be given any."""
    columns, rows = sample_points(mask).astype(int).T
    brightness = images[:, rows, columns].mean(axis=(1, 2))
    return bool(unlit(brightness).any())


def _window(mask: Bools) -> Window:
    window = bounding_window(mask)
    return widened(window, 8 + int(MARGIN * longer_side(window)))


def _noting(stack: Stack, sentence: str) -> Stack:
    return replace(stack, corrections=(*stack.corrections, sentence))
