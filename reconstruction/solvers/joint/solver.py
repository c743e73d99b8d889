"""The schedule: many cheap iterations find distance and material, and a few dear ones add detail."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from reconstruction.model import Floats, Solution, Stack
from reconstruction.model.notices import Notice, caution
from reconstruction.solvers.joint import appearance
from reconstruction.solvers.joint.descent import Cue, Descent
from reconstruction.solvers.joint.level import all_levels, finest_level
from reconstruction.solvers.joint.placement import place
from reconstruction.solvers.options import Options

# Up to how many pixels a level gets how many depth steps, of how many conjugate gradient iterations.
SCHEDULE = ((5_000, 8, 15), (20_000, 7, 12), (80_000, 4, 9), (320_000, 3, 5), (np.inf, 1, 5))
STATISTICS_PIXELS = 20_000  # smooth errors are measured up to this level, and corrected on the last such
BOUNCE_PIXELS = 60_000
SHARED_PIXELS = 320_000
SEAM_MISFIT = 0.01  # from which shadow borders would show
FINAL_GUIDE = 0.02  # radians: the depth map averages noise out of the normals
DOUBTFUL = 0.02  # relative uncertainty of the distance that earns a warning


def solve_joint(stack: Stack, options: Options) -> Solution:
    options.progress("Solving", 0.0)
    finest, value_unit = finest_level(stack)
    levels = all_levels(finest)
    start = place(stack, levels, options)
    descent = start.descent
    levels.pop()

    total = sum(len(level.pixels) for level in levels)

    def report() -> None:
        waiting = sum(len(level.pixels) for level in levels) + len(descent.level.pixels)
        options.progress("Solving", max(1 - waiting / max(total, 1), 0))

    step = 0.0 if levels else _polish(descent, report, last=True)
    while levels:
        descent.refine(levels.pop())
        step = _polish(descent, report, last=not levels)
    options.progress("Solving", 1.0)

    confidence = appearance.confidence(
        descent.integrator, descent.estimate, descent.blocks, descent.guide_radians
    )
    descent.integrator.update_guide(descent.estimate, sharp=True)
    descent.fit_pixels(guide_radians=FINAL_GUIDE)
    measured = descent.cue is not Cue.NONE
    median = float(np.exp(np.median(descent.estimate.log_depth[finest.mask])))
    length = start.length if measured else start.length / median
    surface = appearance.surface(stack, descent, confidence, length, value_unit / start.light_unit)

    depth = length * median
    relative = start.uncertainty() if measured else 0.0
    gains: Floats = np.zeros(len(stack.leds)) if descent.gains is None else descent.gains
    return Solution(
        surface,
        solver="joint",
        # The last step was within a pixel's width, or well within what the distance is known to.
        converged=bool(start.steady and step < max(1 / stack.K[0, 0], 0.3 * relative)),
        energies=tuple(map(tuple, descent.energies)),
        leds=replace(stack.leds, intensities=stack.leds.intensities * np.exp(gains)[:, None]),
        distance_measured=measured,
        distance_uncertainty=relative * depth if measured else None,
        warnings=tuple(_warnings(stack, options, descent.cue, depth, relative)),
    )


def _polish(descent: Descent, report: Callable[[], None], *, last: bool) -> float:
    """Solve a level that starts near its answer. Returns the last step in log depth."""
    pixels, model = len(descent.level.pixels), descent.model
    steps, iterations = next(plan for most, *plan in SCHEDULE if pixels <= most)
    statistics = pixels <= STATISTICS_PIXELS
    may_correct = statistics and (last or 4 * pixels > STATISTICS_PIXELS)
    if pixels <= BOUNCE_PIXELS:
        descent.fit_pixels(least_noise=0.1)
    descent.fit_pixels(least_noise=0.03)
    if not statistics:
        descent.measure_noise()
    for index in range(steps):
        report()
        if pixels <= BOUNCE_PIXELS and index == 1:
            descent.gather_bounce()
        if pixels <= BOUNCE_PIXELS and index % 2:
            descent.find_shadows()
        descent.fit_pixels()
        correct = model.corrected or (may_correct and index >= steps // 2 and model.misfit > SEAM_MISFIT)
        if statistics and (correct or index % 2 == 0):
            descent.measure_errors(correct=correct)
        if not model.corrected:
            _fit_material_and_parts(descent, index, statistics=statistics)
        if descent.cue is Cue.ALBEDO and statistics and index in (1, 4):
            descent.even_out_albedo()
        step = descent.fit_depth(iterations=iterations)
    return step


def _fit_material_and_parts(descent: Descent, index: int, *, statistics: bool) -> None:
    """The steps that need the images as they were taken."""
    pixels = len(descent.level.pixels)
    if pixels <= SHARED_PIXELS and (index == 1 or (statistics and index > 1)):
        descent.fit_shared()
    if statistics and index % 2 and descent.model.gloss.any():
        descent.fit_sheen()
    if statistics and index in (2, 4) and descent.cue is Cue.FALLOFF:
        descent.find_hidden_jumps()


def _warnings(stack: Stack, options: Options, cue: Cue, depth: float, relative: float) -> Iterator[Notice]:
    blind = "These lights do not reveal the distance, so the model's size rests on"
    if cue is Cue.NONE and (options.distance or stack.distance_hint):
        yield caution("distance-given", f"{blind} the {depth:.0f} mm given.", "Check that figure.")
    elif cue is Cue.NONE:
        remedy = "Measure from the lens to the subject and pass that as --distance."
        yield caution("distance-guessed", f"{blind} a guess of {depth:.0f} mm.", remedy)
    elif relative > DOUBTFUL:
        cause = f"The distance, and so the model's size, is uncertain by about {100 * relative:.0f}%."
        yield caution(
            "distance-uncertain", cause, "Calibrate again, or bring the LEDs nearer to the subject."
        )
    if cue is not Cue.FALLOFF:
        areas = np.bincount(
            cv2.connectedComponents(stack.mask.astype(np.uint8), connectivity=4)[1][stack.mask]
        )
        if (areas > 0.02 * areas.sum()).sum() > 1:
            cause = "These lights cannot tell which separate part is nearer, so all were put at one distance."
            yield caution("parts-unplaced", cause, "Scan the parts one by one, or use nearer LEDs.")
    if options.refine_intensities and len(stack.leds) < 4:
        cause = "Three LEDs are too few to refine their intensities, so the calibrated ones were used."
        yield caution("intensities-kept", cause, "Use four LEDs or more, or calibrate again.")
