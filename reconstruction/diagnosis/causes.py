"""Deciding whether a stack fits its calibration, and naming the likeliest cause if it does not."""

from reconstruction.diagnosis.samples import Samples, brightest_channel, channel_intensities, take_samples
from reconstruction.diagnosis.sentences import describe_change, describe_tone
from reconstruction.diagnosis.suspects import Change, Suspect, line_up
from reconstruction.model import Solution, Stack, Surface
from reconstruction.model.grids import spread_over
from reconstruction.model.notices import Notice
from reconstruction.wording import as_clause, listed

_VALUES = 8000  # patches times LEDs
_FEWEST_PATCHES = 60
_CLOSE_FIT = 0.04  # in a worse fit, the tone curve takes up all sorts of error

# More parameters always fit a little better, so they must earn their place.
_EXTRA_PARAMETERS = {Change.AIM: 1, Change.DIRECTION: 1, Change.POSITION: 2, Change.INTENSITIES: 3}
_TOO_CLOSE_TO_CALL = 1.025


def overdetermined_samples(stack: Stack, surface: Surface) -> Samples | None:
    """Patches lit by more LEDs than their albedo and normal need, or None if too few are."""
    where = spread_over(surface.mask, max(_VALUES // len(stack.leds), 300))
    samples = take_samples(stack, surface, brightest_channel(stack), *where)
    samples = samples[samples.lit.sum(axis=1) > 3]
    return samples if len(samples) >= _FEWEST_PATCHES else None


def find_cause(stack: Stack, solution: Solution, samples: Samples) -> Notice | None:
    """The change to the rig that explains the samples clearly better than the calibration does, if any."""
    intensities = channel_intensities(stack, stack.leds.intensities, brightest_channel(stack))
    unchanged, *suspects = line_up(
        samples, stack.leds, intensities, trust_intensities=not solution.intensities_refined
    )

    ranked = sorted(suspects, key=_score)
    convincing = [suspect for suspect in ranked if _score(suspect) < _needed(suspect) * unchanged.fit.misfit]
    # If the best explanation is a change too small to matter, a worse one that is larger proves nothing.
    if not convincing or (best := describe_change(convincing[0])) is None:
        return describe_tone(unchanged) if unchanged.fit.misfit < _CLOSE_FIT else None
    rivals = [
        rival
        for suspect in convincing[1:]
        if _score(suspect) < _TOO_CLOSE_TO_CALL * _score(convincing[0])
        and (rival := describe_change(suspect)) is not None
        and rival.headline != best.headline
    ]
    if not rivals:
        return best
    also = listed((as_clause(rival.headline) for rival in rivals[:2]), "or").replace(" since calibration", "")
    return best.reworded(cause=f"{best.cause} Almost as likely: {also}.")


def _score(suspect: Suspect) -> float:
    misfit = suspect.fit.misfit
    return misfit * (1 + _EXTRA_PARAMETERS.get(suspect.change, 0) * min(0.005 + 1.5 * misfit, 0.05))


def _needed(suspect: Suspect) -> float:
    """The part of the misfit that may remain. The less matte the subject, the more is explained by chance."""
    return max(0.96 - 5 * suspect.fit.misfit, 0.6)
