"""Which view does not belong, and what the operator should know about those that do."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from reconstruction.fusion.consistency import Consistency
from reconstruction.model import Floats
from reconstruction.model.notices import Notice, caution, fault
from reconstruction.registration import rigid
from reconstruction.remedies import EditSetting, Remedy
from reconstruction.wording import name_views

# Sound views 30 to 60° apart have over 80% confirmed, under 8% contradicted and gaps under 0.4 tolerances.
LEAST_CONFIRMED = 0.5
SOME_CONTRADICTED, MUCH_CONTRADICTED = 0.15, 0.3
SOME_GAP, LARGE_GAP = 0.5, 1.0  # of `Consistency.tolerance`
OUTLYING = 3.0  # times the other views' median: sound views differ from each other by up to twice
CLEAR_CORRELATION = 0.5  # the others' correlation from which it tells
LOST_CORRELATION = 0.6  # the part of theirs that is too little
SLIP = 3.0  # tolerances
MISSED_TURN = 3.0  # degrees: a belt's or a gear's play is less
# The median move of a head's skin, as a part of the subject's width: 0.4 and 1 mm. Rendered faces that keep
# their expression move by 0.15 to 0.3, and side views that are 9% too wide by 0.5.
SOME_WARP, LARGE_WARP = 0.002, 0.005
ORDER = (
    "Check that the views show one subject in the order of turning, at most 60° apart, and that it kept its "
    "shape and was not turned over."
)


def outlier(consistencies: list[Consistency]) -> int | None:
    """The view that fits worst, if it fits clearly worse than the rest. Of two, neither can be blamed."""
    if len(consistencies) < 3:
        return None
    gap, contradicted, correlation, confirmed = np.array(
        [
            (each.gap / each.tolerance, each.contradicted, each.correlation, each.confirmed)
            for each in consistencies
        ]
    ).T
    contradicted *= confirmed < LEAST_CONFIRMED  # A piece of backdrop is cut away, and the rest is good.
    excess = [
        gap / max(OUTLYING * np.median(gap), SOME_GAP),
        contradicted / max(OUTLYING * np.median(contradicted), SOME_CONTRADICTED),
    ]
    if np.median(correlation) > CLEAR_CORRELATION:
        excess.append(LOST_CORRELATION * np.median(correlation) / np.maximum(correlation, 1e-3))
    worst = np.max(excess, axis=0)
    return int(worst.argmax()) if worst.max() > 1 else None


def left_out_notice(names: Sequence[str]) -> Notice:
    many = len(names) > 1
    return caution(
        "view-left-out",
        f"{name_views(names, 'View')} {'do' if many else 'does'} not fit the others and "
        f"{'were' if many else 'was'} left out.",
        f"{ORDER} Shoot such a view again if the model has a gap.",
    )


def judge_agreement(consistencies: list[Consistency]) -> Iterator[Notice]:
    gap = float(np.median([each.gap for each in consistencies]))
    contradicted = float(np.mean([each.contradicted for each in consistencies]))
    relative = gap / consistencies[0].tolerance
    if relative > SOME_GAP or contradicted > SOME_CONTRADICTED:
        kind = fault if relative > LARGE_GAP or contradicted > MUCH_CONTRADICTED else caution
        yield kind(
            "views-disagree",
            f"The views disagree. They lie {gap:.2f} mm apart where they overlap, and {contradicted:.0%} of "
            "their surface is where another view saw none.",
            "Check the calibration, and that the subject is rigid and not shiny or translucent.",
        )
    elif (confirmed := float(np.mean([each.confirmed for each in consistencies]))) < LEAST_CONFIRMED:
        yield caution(
            "views-sparse",
            f"Only {confirmed:.0%} of what the views show is confirmed by a second one.",
            "Take more views, 45° apart or less.",
        )


def judge_warps(sizes: dict[str, float], width: float) -> Iterator[Notice]:
    """`sizes` are by view, in parts of the `width` in mm. A warp can hide a fault of the rig as well."""
    if large := [name for name, size in sizes.items() if size > SOME_WARP]:
        kind = fault if max(sizes.values()) > LARGE_WARP else caution
        yield kind(
            "warp-large",
            f"In {name_views(large)} the head had to be bent by about {max(sizes.values()) * width:.1f} mm "
            "to fit the frontal view.",
            "Have the person keep one expression, and check the calibration.",
        )


def conflict_notice() -> Notice:
    return fault(
        "poses-conflict", "The views cannot be placed: many lie where another saw empty space.", ORDER
    )


def symmetric_notice() -> Notice:
    return caution(
        "turn-untold",
        "The subject looks alike from several sides, so the views fit in more than one way. The one nearest "
        "to the expected turns was taken, and a small mark on it may lie on the wrong side.",
        "Turn it with the motor, or stick a few marks on it.",
    )


def untold_notice(step: float) -> Notice:
    return caution(
        "turn-untold",
        f"The subject looks alike at every angle, so the turn was taken to be {step:.0f}° from view to view. "
        "The shape does not depend on that, but which sides were seen does.",
        "Turn it with the motor, or stick a few marks on it.",
    )


def missed_turns(measured: Floats, asked: Floats, names: list[str]) -> Iterator[Notice]:
    """Steps (n - 1,) in degrees. The sense of the motor's turn does not matter."""
    asked = (asked + 180) % 360 - 180
    misses = min((np.abs(measured - sense * asked) for sense in (1, -1)), key=np.sum)
    if misses[at := int(misses.argmax())] > MISSED_TURN:
        yield caution(
            "turn-missed",
            f"The motor should have turned the subject by {abs(asked[at]):.0f}° between "
            f"{name_views(names[at : at + 2])}, but it turned by {abs(measured[at]):.0f}°. "
            "The model follows the true turn.",
            Remedy(
                "Check the turntable's steps and gearing, and that neither motor nor subject slips.",
                EditSetting("turntable", "gear_ratio"),
            ),
        )


def slips(poses: list[Floats], names: list[str], points: Floats, tolerance: float) -> Iterator[Notice]:
    """On a turntable every step is a turn about one line. `points` (n, 3) are of the subject."""
    steps = [np.linalg.inv(later) @ earlier for earlier, later in pairwise(poses)]
    if len(steps) < 4:
        return

    def misses(chosen: list[Floats]) -> Floats:
        axis, through = rigid.common_axis(chosen, points.mean(axis=0))
        turns = (rigid.spin(axis, through, rigid.degrees_about(step, axis)) for step in steps)
        return np.array([rigid.apart(turn, step, points) for turn, step in zip(turns, steps, strict=True)])

    missed = min((misses([step]) for step in steps), key=np.median)
    missed = misses([step for step, miss in zip(steps, missed, strict=True) if miss <= np.median(missed)])
    # Turned by hand, every step misses.
    if np.median(missed) < tolerance:
        for at in np.flatnonzero(missed > max(SLIP * tolerance, 8 * float(np.median(missed)))):
            yield caution(
                "subject-slipped",
                f"The subject slipped by {missed[at]:.1f} mm between {name_views(names[at : at + 2])}. "
                "The model follows the slip.",
                "Fix the subject to the plate, and check that it did not change its shape.",
            )
