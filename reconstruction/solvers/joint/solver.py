"""The joint solver, coarse to fine. docs/joint.md has its objective."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import cv2
import numpy as np

from reconstruction.forward.fitted import FittedSolution
from reconstruction.forward.noise import POOR_FIT
from reconstruction.model import Leds, Solution, Stack
from reconstruction.model.aim import aimed_distance
from reconstruction.model.notices import Notice, caution
from reconstruction.progress import Progress
from reconstruction.remedies import GiveDistance, Remedy
from reconstruction.solvers.joint import schedule, settings
from reconstruction.solvers.joint.initialisation.distance import even_out_albedo
from reconstruction.solvers.joint.initialisation.placement import Scale, Start, initialise
from reconstruction.solvers.joint.model.channels import mix_channels
from reconstruction.solvers.joint.model.level import Level, all_levels, finest_level
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.optimiser.strays import free_strayed_leds
from reconstruction.solvers.joint.result import Summary, finish, fitted_model
from reconstruction.solvers.joint.terms.cast_shadows import shadow_disagreement
from reconstruction.solvers.joint.tiles import Detail
from reconstruction.solvers.options import Options


def solve_joint(stack: Stack, options: Options, without: Collection[str] = ()) -> Solution:
    """`without` names `schedule.PARTS` to switch off."""
    options.progress("Solving", 0.0)
    held = frozenset(without)
    if stack.linear:
        held |= {"tone"}
    if len(stack.leds) < 4:  # three values fit any of these
        held |= {"gain", "gain_slope", "diffuse", "gloss", "tone"}
    if held & {"gain", "gain_slope"}:  # a moved LED would stand in for a brighter one, or for a tilted beam
        held |= {"position"}
    guess = options.distance or aimed_distance(stack)
    channels = mix_channels(stack, guess, by_sharpness="channels" not in held)
    finest, value_unit = finest_level(stack, channels)
    levels = all_levels(finest)
    start = initialise(stack, levels, channels, guess, options, held | {"position"})
    optimiser, state = start.optimiser, start.optimiser.state
    measured = start.scale is not Scale.NONE
    doubt_leds, unhurried = measured and "position" not in held, options.unhurried or stack.fine is not None
    summary = _coarse_to_fine(start, levels, options.progress, doubt_leds=doubt_leds, unhurried=unhurried)
    options.progress("Solving", 1.0)

    median = float(
        np.exp(state.log_distance if measured else np.median(state.unknowns.log_depth[finest.mask]))
    )
    length = start.length if measured else start.length / median
    assert optimiser.objective is not None
    depth, gains = length * median, state.unknowns.parameters.gain
    relative = float(np.hypot(optimiser.distance_sigma, _rig_sigma(stack.leds))) if measured else 0.0
    doubt = relative or (settings.GIVEN_SIGMA if options.distance else settings.FAR_FROM_GUESS / 2)
    albedo_unit = value_unit / start.light_unit
    surface = finish(stack, optimiser.objective, length, albedo_unit, summary.integrator, doubt)
    # The last step was within a pixel's width, or well within what the distance is known to.
    settled = start.steady and optimiser.steps[-1][-1].size < max(1 / stack.K[0, 0], 0.3 * relative)
    moves = start.length * state.unknowns.parameters.position
    intensities = stack.leds.intensities * np.exp(gains - gains.mean())[:, None]
    model = fitted_model(state, summary, value_unit, start.light_unit)
    return FittedSolution(
        replace(surface, gloss=model.gloss),
        solver="joint",
        converged=bool(settled and state.noise.pixel < settings.MOST_NOISE),
        energies=optimiser.energies,
        leds=replace(stack.leds, positions=stack.leds.positions + moves, intensities=intensities),
        distance_measured=measured,
        distance_uncertainty=relative * depth if measured else None,
        warnings=tuple(_warnings(stack, options, start, depth)),
        model=model,
        termination=summary.termination,
        costs=summary.costs,
        shadow_disagreement=shadow_disagreement(state),
        led_moves=moves if moves.any() else None,
        add_detail=Detail(state, length, value_unit, albedo_unit).added_to if stack.fine else None,
    )


def _coarse_to_fine(
    start: Start, levels: list[Level], progress: Progress, *, doubt_leds: bool, unhurried: bool
) -> Summary:
    """Empties `levels`, of which the last has been initialised."""
    optimiser, state = start.optimiser, start.optimiser.state
    total = sum(len(level.pixels) for level in levels)
    optimiser.report = lambda: progress("Solving", 1 - sum(len(level.pixels) for level in levels) / total)
    if len(levels) > 1:
        levels.pop()
    stages = [schedule.stage_for(len(level.pixels), len(state.lights)) for level in levels]
    summary = None
    while levels:
        level, stage = levels[-1], stages.pop()
        again = unhurried and summary is not None and state.unknowns.gain_field is None
        if level is not state.level:
            optimiser.refine(level, fits_tone=stage.fits_shared or again)
        optimiser.run(stage)
        if again and start.scale is not Scale.ALBEDO:
            unhurried = False
            optimiser.run_rounds(schedule.SHARED_AGAIN_STAGE, schedule.SHARED_AGAIN)
        if stage.fits_shared and doubt_leds:
            doubt_leds = False
            free_strayed_leds(optimiser, stage)
        if stage.fits_shared and start.scale is Scale.ALBEDO:
            for _ in range(2):
                optimiser.distance_sigma = even_out_albedo(state)
                optimiser.run(stage)
        last_to_share = stage.fits_shared and not (stages and stages[-1].fits_shared)
        if last_to_share or (summary is None and not stage.fits_shared):
            summary = Summary.of(optimiser)
        if last_to_share and state.noise.smooth > POOR_FIT and "gain_field" not in optimiser.held:
            optimiser.run_rounds(stage, schedule.SEAMS)
            optimiser.held |= {"falloff"}  # the field agrees with whatever depth it was fitted at
        levels.pop()
    assert summary is not None
    return summary


def _rig_sigma(leds: Leds) -> float:
    """What errors of the calibrated positions add to the log distance's: the rig is the ruler."""
    ruler = float(np.linalg.norm(leds.positions))  # mm: root of the summed squares, so the errors average out
    return float(np.hypot(leds.errors.scale, leds.errors.position / max(ruler, 1.0)))


def _from_lambert(state: State) -> float:
    """The Mahalanobis distance of a typical pixel's diffuse law from Lambert's, under its prior."""
    squares = np.square(state.unknowns.parameters.diffuse / settings.DIFFUSE_SIGMAS).sum(axis=1)
    return float(np.sqrt(squares @ state.materials(state.level.sample).mean(axis=1)))


def _warnings(stack: Stack, options: Options, start: Start, depth: float) -> Iterator[Notice]:
    scale = start.scale
    if _from_lambert(start.optimiser.state) > settings.UNUSUAL_DIFFUSE:
        cause = "The shading is unusual, as on velvet or after a contrast curve. That may bend the shape."
        remedy = (
            "Use RAW frames. If the subject is like velvet, trust its detail more than its overall shape."
        )
        yield caution("material-unusual", cause, remedy)
    blind = "These lights do not reveal the distance, so the model's size rests on"
    if scale is Scale.NONE and (options.distance or stack.distance_hint):
        yield caution("distance-given", f"{blind} the {depth:.0f} mm given.", "Check that figure.")
    elif scale is Scale.NONE:
        remedy = Remedy("Measure how far away the subject is.", GiveDistance())
        yield caution("distance-guessed", f"{blind} a guess of {depth:.0f} mm.", remedy)
    if scale is not Scale.FALLOFF:
        areas = np.bincount(
            cv2.connectedComponents(stack.mask.astype(np.uint8), connectivity=4)[1][stack.mask]
        )
        if (areas > 0.02 * areas.sum()).sum() > 1:
            cause = "These lights cannot tell which separate part is nearer, so all were put at one distance."
            yield caution("parts-unplaced", cause, "Scan the parts one by one, or use nearer LEDs.")
    if options.refine_intensities and len(stack.leds) < 4:
        cause = "Three LEDs are too few to refine their intensities, so the calibrated ones were used."
        yield caution("intensities-kept", cause, "Use four LEDs or more, or calibrate again.")
