"""From a flat alignment to a pose in 3D for each frame."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from reconstruction.correction.motion.agreement import Agreement, compare_frames, misalignment
from reconstruction.correction.motion.cells import CELL
from reconstruction.correction.motion.parts import Poses
from reconstruction.correction.motion.relighting import leading, relighting
from reconstruction.correction.motion.resampling import enlarged, pixel_grid, resample
from reconstruction.correction.motion.survey import FOLLOWING, Solve
from reconstruction.correction.motion.tracking import Body, Tracker
from reconstruction.correction.motion.warp_field import WarpField
from reconstruction.errors import SolveError
from reconstruction.model import Bools, Floats, Leds, Stack, scale_intrinsics
from reconstruction.model.pyramid import halve, halve_mask, pyramid
from reconstruction.progress import Progress

MOST_FRAMES = 16  # a cell has too few pixels for the covariance of more
FEWEST_PIXELS = 3000  # about 50 cells, for the 42 unknowns of one part under eight LEDs
TRACKED_PIXELS = 100_000  # at most: a face then has pixels of 0.5 to 1 mm
# At most, in each coarse solve. The first is bent by the light of a turn, and so bends the poses in turn.
SURVEYED_PIXELS = (5000, 20_000)
SLIGHT_TURN = 0.5  # degrees, up to which the first is enough
BACKGROUND = 0.1  # of the subject's usual brightness: less is what the movement smeared into the mask


@dataclass(frozen=True, eq=False)
class Movement:
    """Its grids are `scale` times coarser than the stack's."""

    scale: int
    flow: Floats  # (m, h, w, 2) in their pixels
    factors: Floats  # (m, h, w) on the aligned frames, for the light that the LEDs' poses do not explain
    left_out: Floats  # (m, h, w) above 0 where a frame cannot be reconciled with the others
    poses: Poses  # of the part that the LEDs follow
    distance: float  # mm, of the surface on which they were measured
    sizes: Floats  # (m,) each frame's root-mean-square displacement, in the stack's pixels
    misalignment: float  # that remains, likewise
    agreement: Agreement

    def undo(self, images: Floats, usable: Bools) -> Bools:
        """In place, in the stack's images and flags. Returns which values (m, H, W) are lost."""
        scale, shape = self.scale, usable.shape[1:]
        lost = resample(images, usable, (scale * enlarged(each, scale, shape) for each in self.flow))
        for frame, image in enumerate(images):
            image *= enlarged(self.factors[frame], scale, shape)[..., None]
            if self.left_out[frame].any():
                lost[frame] |= enlarged(self.left_out[frame], scale, shape) > 0
        usable &= ~lost
        return lost


def follow(stack: Stack, warp: WarpField, guess: Leds, solve: Solve, progress: Progress) -> Movement | None:
    """`guess` has the LEDs where the flat `warp` puts them. None if that warp must do."""
    if len(stack.images) > MOST_FRAMES or np.count_nonzero(stack.mask) < FEWEST_PIXELS:
        return None
    small, scale = _reduced(stack)
    pixels = (pixel_grid(small.mask.shape) + 0.5) * scale - 0.5
    tracker = Tracker(small, (warp.displacement(pixels) / scale).astype(np.float32))
    progress(FOLLOWING, 0.0)
    tracker.search()
    cells, leds, factors = tracker.cells, guess, np.ones(small.usable.shape, np.float32)
    for most in SURVEYED_PIXELS:
        progress(FOLLOWING, 0.0)
        try:
            survey = solve(pyramid(_aligned(replace(small, leds=leds), tracker.flow, factors), most)[0])
        except SolveError:  # the solve proper will say why
            return None
        body = Body.of(survey.surface, small)
        parts, evidence = tracker.pose(body)
        lead = leading(parts, cells.means(body.points))
        leds, size = lead.carried(stack.leds), small.mask.shape[::-1]
        factors = np.array([cv2.resize(each, size) for each in relighting(parts, lead, stack.leds, survey)])
        if max(poses.degrees for poses in parts.poses) < SLIGHT_TURN:
            break

    flow, agreement = cells.flow(tracker.flow), compare_frames(evidence)
    left_out = np.stack([cells.spread(each) for each in agreement.left_out.T])
    sizes = scale * np.sqrt(np.square(flow).sum(axis=2).mean(axis=0))
    remaining = scale * misalignment(evidence, flow)
    return Movement(
        scale, tracker.flow, factors, left_out, lead, survey.distance, sizes, remaining, agreement
    )


def _reduced(stack: Stack) -> tuple[Stack, int]:
    """On a grid of whole cells. What lies outside the mask is kept, since the subject moves there."""
    images, usable, mask, scale = list(stack.images), stack.usable, stack.mask, 1
    while np.count_nonzero(mask) > TRACKED_PIXELS:
        images, usable, mask = [halve(image) for image in images], ~halve_mask(~usable), halve_mask(mask)
        scale *= 2
    padding = [(0, -side % CELL) for side in mask.shape]
    return replace(
        stack,
        images=np.pad(images, [(0, 0), *padding, (0, 0)], mode="edge"),
        usable=np.pad(usable, [(0, 0), *padding]),
        mask=np.pad(mask, padding),
        K=scale_intrinsics(stack.K, 1 / scale),
    ), scale


def _aligned(stack: Stack, flow: Floats, factors: Floats) -> Stack:
    images, usable = stack.images.copy(), stack.usable.copy()
    resample(images, usable, flow)
    images *= factors[..., None]
    brightest = images.max(axis=0).sum(axis=2)
    mask = stack.mask & (brightest > BACKGROUND * np.median(brightest[stack.mask]))
    return replace(stack, images=images, usable=usable, mask=mask)
