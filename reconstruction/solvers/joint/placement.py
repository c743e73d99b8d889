"""The coarsest level: where the subject is, and whether the lights can tell."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from reconstruction.errors import SolveError
from reconstruction.model import Stack
from reconstruction.solvers.joint import distance
from reconstruction.solvers.joint.channels import Channels
from reconstruction.solvers.joint.descent import Cue, Descent
from reconstruction.solvers.joint.lamps import lamps_of
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.joint.model import Model
from reconstruction.solvers.joint.schedule import Parts
from reconstruction.solvers.options import Options

# Relative uncertainty from which a measurement is worse than a given distance, and than a mere guess.
WORSE_THAN_GIVEN, WORSE_THAN_GUESS = 0.1, 0.4
GIVEN_DOUBT = 0.03  # relative: a tape measure, from somewhere in the lens to somewhere on the subject
WEAK = GIVEN_DOUBT / 2  # a better measurement than this gains little from a given distance
FAR = 0.2  # in log distance: an operator's guess, or the LEDs' aim, is seldom worse
CLEARLY = 0.3  # of `Descent.mismatch`: a quarter less energy, where a false basin has three times more
SETTLED = 0.1  # of the distance's standard deviation: a smaller step ends the search
SHAPE_STEPS, FEWEST_STEPS, MOST_STEPS = 3, 8, 20


@dataclass(eq=False)
class Start:
    descent: Descent
    length: float  # mm, the unit of the descent's lengths
    light_unit: float  # 1/mm², the unit of its irradiance
    steady: bool  # whether the steps died down

    @property
    def distance(self) -> float:
        """The median depth in mm."""
        return self.length * float(
            np.exp(np.median(self.descent.estimate.log_depth.ravel()[self.descent.level.sample]))
        )


def place(
    stack: Stack, levels: list[Level], channels: Channels, guess: float, options: Options, parts: Parts
) -> Start:
    """Solve the last of `levels`, the coarsest. `guess` is a distance in mm."""
    settle = partial(_settle, stack, levels[-1], channels, options, parts)
    limit = WORSE_THAN_GIVEN if options.distance or stack.distance_hint else WORSE_THAN_GUESS
    found = distance.search(levels[-1], stack.leds, guess)
    if found is not None:
        start = _best_basin(settle, found, guess)
        if start.descent.cue is Cue.NONE and start.length == guess:
            return start
    else:
        detailed = levels[max(len(levels) - 3, 0)]
        plane = detailed.planes(1, fill=1)[0]
        found, deviation = distance.evenest_albedo(detailed, stack.leds, plane, distance.CANDIDATES)
        if deviation >= limit:
            return settle(guess, measure=False)
        start = settle(found, measure=False)
        start.descent.cue, start.descent.deviation = Cue.ALBEDO, deviation
    deviation, apart = start.descent.deviation, np.log(guess / start.distance)
    if deviation >= limit:
        return settle(guess, measure=False)
    # A given distance that the lights contradict was only a rough guess.
    if options.distance and deviation > WEAK and abs(apart) < 3 * np.hypot(deviation, GIVEN_DOUBT):
        share = deviation**2 / (deviation**2 + GIVEN_DOUBT**2)
        start = settle(start.distance * np.exp(share * apart), measure=False)
        start.descent.cue, start.descent.deviation = Cue.GIVEN, GIVEN_DOUBT * np.sqrt(share)
    return start


def _best_basin(settle: Callable[..., Start], found: float, guess: float) -> Start:
    """Under a ring of LEDs, a flat subject in the ring's plane explains each pixel as well as the true one.

    Only whole surfaces tell the two apart, so an answer far from the guess must beat those from the guess.
    """
    start = settle(found, measure=True)
    if abs(np.log(start.distance / guess)) < FAR:
        return start
    rivals = [(start.descent.mismatch() + CLEARLY, start)]
    for measure in (False, True) if abs(np.log(found / guess)) > FAR else (False,):
        with suppress(SolveError):  # no LED may shine there
            rival = settle(guess, measure=measure)
            # Of equals, a measurement near the guess is best, and the bare guess next.
            handicap = CLEARLY * (abs(np.log(rival.distance / guess)) > FAR) if measure else CLEARLY / 2
            rivals.append((rival.descent.mismatch() + handicap, rival))
    return min(rivals, key=lambda each: each[0])[1]


def _settle(
    stack: Stack,
    level: Level,
    channels: Channels,
    options: Options,
    parts: Parts,
    length: float,
    *,
    measure: bool,
) -> Start:
    """Iterate from a plane `length` mm away."""
    lamps, light_unit = lamps_of(stack.leds, length, level.rays(level.sample))
    descent = Descent(
        level, Model.matte(lamps, refine_intensities=options.refine_intensities), channels, parts
    )
    descent.fit_pixels(least_noise=10)
    for _ in range(3):
        descent.fit_pixels()
    for index in range(MOST_STEPS):
        descent.fit_pixels()
        descent.measure_errors()
        shift = descent.fit_shared() if index > SHAPE_STEPS else 0.0
        step = max(shift, descent.fit_depth(cut=index > SHAPE_STEPS + 2))
        descent.find_shadows()
        # The distance is held until there is a shape by which to tell whether the lights reveal it.
        if (
            measure
            and index + 1 == SHAPE_STEPS
            and distance.best_deviation(descent.sensitivity()) < WORSE_THAN_GIVEN
        ):
            descent.cue = Cue.FALLOFF
        if index + 1 >= FEWEST_STEPS and step < SETTLED * min(descent.deviation, 0.01):
            break
    return Start(descent, length, light_unit, steady=step < 0.01)
