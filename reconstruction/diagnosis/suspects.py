"""The ways in which a rig may differ from its calibration, each fitted to the samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations

import numpy as np

from reconstruction.diagnosis import rig_fit
from reconstruction.diagnosis.rig_fit import RigFit, RigModel
from reconstruction.diagnosis.samples import Samples
from reconstruction.model import Floats, Ints, Leds

_SCENE = rig_fit.DEPTH + rig_fit.TONE + rig_fit.GLOSS
_SCREENING_VALUES = 1200  # enough to rank orders of the frames
_WORTH_FITTING = 0.005  # a step predicts only part of the final fall, so this is set low
_WORST_LEDS = 8  # in a larger rig, only so many are suspected one by one


class Change(Enum):
    NOTHING = auto()
    ORDER = auto()
    BRIGHTNESS = auto()  # of one LED
    POSITION = auto()
    DIRECTION = auto()
    INTENSITIES = auto()  # of several LEDs
    ZOOM = auto()
    AIM = auto()
    STRAY_LIGHT = auto()


@dataclass(frozen=True, eq=False)
class Suspect:
    change: Change
    model: RigModel
    fit: RigFit
    led: int = -1


def line_up(samples: Samples, leds: Leds, intensities: Floats, *, trust_intensities: bool) -> list[Suspect]:
    """The calibration as it is, then the likeliest changes. Intensities (m,) are of the samples' channel."""
    count = len(leds)
    gains = rig_fit.all_gains(count)
    always = _SCENE if trust_intensities else _SCENE + gains
    few = samples[:: samples.values.size // _SCREENING_VALUES + 1]

    def fitted(order: Ints) -> tuple[RigModel, RigFit]:
        model = RigModel(samples, leds, intensities, order)
        start = _best_start(RigModel(few, leds, intensities, order))[1]
        return model, model.refine(model.evaluate(model.start(distance=start)), always)

    model, unchanged = fitted(np.arange(count))
    worst = np.argsort(-np.abs(unchanged.residuals).sum(axis=0) / (samples.lit.sum(axis=0) + 1))[:_WORST_LEDS]
    suspects = [Suspect(Change.NOTHING, model, unchanged)]
    suspects += [
        Suspect(Change.ORDER, *fitted(order)) for order in _likely_orders(few, leds, intensities, worst)
    ]

    choices = [
        (Change.ZOOM, -1, rig_fit.ZOOM),
        (Change.AIM, -1, rig_fit.AIM),
        (Change.STRAY_LIGHT, -1, rig_fit.STRAY),
    ]
    per_led = {Change.POSITION: rig_fit.POSITION, Change.DIRECTION: rig_fit.DIRECTION}
    if trust_intensities:
        choices.append((Change.INTENSITIES, -1, gains))
        per_led[Change.BRIGHTNESS] = rig_fit.GAIN
    choices += [
        (change, led, rig_fit.of_led(led, own)) for change, own in per_led.items() for led in worst.tolist()
    ]
    falls = _predicted_falls(model, unchanged, always, [free for _, _, free in choices])
    for index in np.argsort(-falls):
        change, led, free = choices[index]
        if falls[index] > _WORTH_FITTING and sum(other.change is change for other in suspects) < 2:
            suspects.append(Suspect(change, model, model.refine(unchanged, always + free), led))
    # A camera's contrast curve can pass for stray light below zero, which explains nothing.
    return [suspect for suspect in suspects if suspect.fit.parameters[rig_fit.STRAY[0]] >= 0]


def _predicted_falls(model: RigModel, fit: RigFit, always: list[int], choices: list[list[int]]) -> Floats:
    """For each choice of extra parameters, how far one Gauss-Newton step would lower the log misfit."""
    every = sorted({*always, *(index for choice in choices for index in choice)})
    matrix, right = model.normal_equations(fit, every)

    def fall(parameters: list[int]) -> float:
        free = np.searchsorted(every, parameters)
        return float(right[free] @ np.linalg.solve(matrix[np.ix_(free, free)], right[free]))

    return (np.array([fall(always + choice) for choice in choices]) - fall(always)) / (
        2 * model.redundancy.sum()
    )


def _best_start(model: RigModel) -> tuple[float, float | None]:
    """The lowest misfit, and its distance: of the solver's surface (None), or of a plane before the LEDs.

    With a wrong rig, the solver's distance can be anything.
    """
    spread = np.linalg.norm(
        model.leds.positions[:, :2] - model.leds.positions[:, :2].mean(axis=0), axis=1
    ).mean()
    planes = model.leds.positions[:, 2].mean() + spread * np.array([0.7, 1.1, 1.7, 3.0])
    starts = [None, *planes[planes > 0].tolist()]
    misfits = [model.evaluate(model.start(distance=start)).misfit for start in starts]
    return min(misfits), starts[int(np.argmin(misfits))]


def _likely_orders(samples: Samples, leds: Leds, intensities: Floats, worst: Ints) -> list[Ints]:
    """The two best of all swaps, rotations and reversals, the first improved by further swaps."""
    unchanged = np.arange(len(leds))

    def misfit(order: Ints) -> float:
        return _best_start(RigModel(samples, leds, intensities, order))[0]

    rotations = [np.roll(order, shift) for order in (unchanged, unchanged[::-1]) for shift in unchanged][1:]
    ranked = sorted((misfit(order), tuple(order)) for order in [*rotations, *_swaps(unchanged, worst)])
    previous, (best, order) = misfit(unchanged), ranked[0]
    if best > 1.3 * previous:
        return []
    while best < 0.9 * previous:
        previous = best
        further = min((misfit(swapped), tuple(swapped)) for swapped in _swaps(np.array(order), worst))
        if further[0] < 0.9 * best:
            best, order = further
    orders = dict.fromkeys([order, ranked[0][1], ranked[1][1]])
    return [np.array(order) for order in orders if order != tuple(unchanged)][:2]


def _swaps(order: Ints, frames: Ints) -> Iterator[Ints]:
    for first, second in combinations(frames, 2):
        swapped = order.copy()
        swapped[[first, second]] = order[[second, first]]
        yield swapped
