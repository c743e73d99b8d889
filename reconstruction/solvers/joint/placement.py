"""The coarsest level: where the subject is, and whether the lights can tell."""

from dataclasses import dataclass

from reconstruction.model import Stack
from reconstruction.model.aim import aimed_distance
from reconstruction.solvers.joint import distance
from reconstruction.solvers.joint.descent import Cue, Descent
from reconstruction.solvers.joint.lamps import lamps_of
from reconstruction.solvers.joint.level import Level
from reconstruction.solvers.options import Options

# Relative uncertainty from which a measurement is worse than a given distance, and than a mere guess.
WORSE_THAN_GIVEN, WORSE_THAN_GUESS = 0.1, 0.4
SETTLED = 1e-4  # step in log depth
MOST_ITERATIONS = 40


@dataclass(eq=False)
class Start:
    descent: Descent
    length: float  # mm, the unit of the descent's lengths
    light_unit: float  # 1/mm², the unit of its irradiance
    sensitivity: float = 0.0
    steady: bool = False  # whether the steps died down

    def uncertainty(self) -> float:
        """Of the distance, relative, as things now stand."""
        descent = self.descent
        if descent.cue is Cue.ALBEDO:
            return descent.albedo_uncertainty
        return descent.widening * distance.relative_uncertainty(self.sensitivity, descent.model.misfit)


def place(stack: Stack, levels: list[Level], options: Options) -> Start:
    """Solve the last of `levels`, the coarsest."""
    guess = options.distance or aimed_distance(stack)
    limit = WORSE_THAN_GIVEN if options.distance or stack.distance_hint else WORSE_THAN_GUESS
    found = distance.search(levels[-1], stack.leds, guess)
    if found is not None:
        start = _settle(stack, levels[-1], found, options, measure=True)
        if start.descent.cue is Cue.NONE and found == guess:
            return start
        if start.descent.cue is Cue.FALLOFF and start.uncertainty() < limit:
            return start
    else:
        detailed = levels[max(len(levels) - 3, 0)]
        plane = detailed.planes(1, fill=1)[0]
        found, uncertainty = distance.evenest_albedo(detailed, stack.leds, plane, distance.CANDIDATES)
        if uncertainty < limit:
            start = _settle(stack, levels[-1], found, options, measure=False)
            start.descent.cue, start.descent.albedo_uncertainty = Cue.ALBEDO, uncertainty
            return start
    return _settle(stack, levels[-1], guess, options, measure=False)


def _settle(stack: Stack, level: Level, length: float, options: Options, *, measure: bool) -> Start:
    """Iterate from a plane `length` mm away."""
    lamps, light_unit = lamps_of(stack.leds, length, level.rays(level.sample))
    descent = Descent(level, lamps, refine_intensities=options.refine_intensities)
    start = Start(descent, length, light_unit)
    descent.fit_pixels(least_noise=10)
    for _ in range(3):
        descent.fit_pixels()
    for iteration in range(MOST_ITERATIONS):
        descent.fit_pixels()
        descent.measure_errors()
        shift = descent.fit_shared() if iteration > 3 else 0.0
        step = descent.fit_depth(cut=iteration > 5, iterations=30)
        descent.find_shadows()
        if iteration == 2 and measure:
            # The distance is held until there is a shape by which to tell whether the lights reveal it.
            start.sensitivity = descent.sensitivity()
            if distance.relative_uncertainty(start.sensitivity, 0) < WORSE_THAN_GIVEN:
                descent.cue = Cue.FALLOFF
        enough = 0.05 * min(start.uncertainty(), 0.05) if descent.cue is Cue.FALLOFF else 0
        if iteration > 8 and max(step, shift) < max(SETTLED, enough):
            break
    start.sensitivity, start.steady = descent.sensitivity(), step < 0.01
    return start
