"""Pairwise registration: a motion from point-pair features, refined by ICP and judged by the overlap."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from reconstruction.fusion.clouds import Cloud, Overlap
from reconstruction.fusion.point_pair_features import LARGEST_TURN, PIVOTS, PointPairFeatures, likely_motions
from reconstruction.model import Floats
from reconstruction.registration import rigid

CANDIDATES = 8
AS_GOOD = 0.85  # of the best merit: the poses of a symmetric subject differ by less, through overlap alone
RIVALLING = 0.25  # of the best overlap: a true turn that is wider than its twin has less
ANOTHER = 0.08  # of the subject's width, between two motions
# Views 60° apart share a quarter of their points or more. Different subjects clash more than they share.
LEAST_SHARED, LEAST_MERIT = 0.06, 0.01
ROUND = 0.06  # residual of a view's own axis: the normals' errors alone give about half of this
SPIN_STEP = 2.0  # degrees: a pixel of a cloud, at its rim
STILL = 7.0  # degrees within which whatever the lights leave on a vase matches itself
DISTINCT = 0.08  # by which the true spin's correlation exceeds that of the spins around it; chance gives 0.03


@dataclass(frozen=True, eq=False)
class Registration:
    motion: Floats  # (4, 4) from the earlier view's camera frame to the later one's
    agreement: Overlap
    told: bool = True  # False if the subject looks alike at every angle, so that the turn is the expected one
    rivals: tuple["Registration", ...] = ()  # other motions that fit about as well, as on a symmetric subject

    @property
    def holds(self) -> bool:
        return self.agreement.shared > LEAST_SHARED and self.agreement.merit > LEAST_MERIT

    @property
    def motions(self) -> list[Floats]:
        return [each.motion for each in (self, *self.rivals)]

    def rivalled_by(self, others: Iterable["Registration"], earlier: Cloud) -> "Registration":
        """Those that are other motions, each once, and fit as well where they overlap."""
        kept = [self]
        for other in sorted(others, key=lambda each: -each.agreement.merit):
            apart = min(rigid.apart(other.motion, each.motion, earlier.points[:50]) for each in kept)
            own, theirs = self.agreement, other.agreement
            is_as_good = theirs.merit * own.shared >= AS_GOOD * own.merit * theirs.shared
            is_ample = other.holds and theirs.shared > RIVALLING * own.shared
            kept += [other] * (is_as_good and is_ample and apart > ANOTHER * earlier.width)
        return replace(self, rivals=tuple(kept[1:]))


def voted_motions(earlier: Cloud, later: Cloud, *, any_roll: bool = False) -> list[Floats]:
    width = max(earlier.width, later.width)
    return likely_motions(
        PointPairFeatures.of(earlier, width, PIVOTS),
        PointPairFeatures.of(later, width),
        width,
        CANDIDATES,
        any_roll,
    )


def register_pair(
    earlier: Cloud, later: Cloud, starts: list[Floats], expected: float | None, up: Floats
) -> Registration:
    """`expected` (degrees) decides among equals. An untold turn is anticlockwise seen from `up`."""
    motions = later.laid_on(earlier, np.array(starts or [np.eye(4)]), 300, 12)
    candidates = [_judged(earlier, later, motion) for motion in motions]
    most = max(each.agreement.merit for each in candidates)
    equals = [each for each in candidates if each.agreement.merit >= most - (1 - AS_GOOD) * abs(most)]
    chosen = min(
        equals,
        key=lambda each: (
            -each.agreement.merit if expected is None else abs(rigid.degrees_of(each.motion) - expected)
        ),
    )
    [motion] = later.laid_on(earlier, chosen.motion[None], 1500, 8)
    if max(earlier.own_axis()[2], later.own_axis()[2]) < ROUND:
        return _spun(earlier, later, motion, expected or 0.0, up)
    return _judged(earlier, later, motion).rivalled_by(candidates, earlier)


def _judged(earlier: Cloud, later: Cloud, motion: Floats, *, told: bool = True) -> Registration:
    return Registration(
        motion, later.agreement(earlier, motion).mean(earlier.agreement(later, np.linalg.inv(motion))), told
    )


def _spun(earlier: Cloud, later: Cloud, motion: Floats, expected: float, up: Floats) -> Registration:
    """A round subject fits at every spin about its own axis, so only a pattern or a handle can tell which."""
    axis, through, _ = later.own_axis()
    axis = axis * (np.sign(axis @ up) or 1)
    unspun = rigid.spin(axis, through, -rigid.degrees_about(motion, axis)) @ motion
    spins = np.arange(-LARGEST_TURN, LARGEST_TURN + 1, SPIN_STEP)
    fits = [later.agreement(earlier, rigid.spin(axis, through, each) @ unspun) for each in spins]
    correlation = np.array([(fit.detail - fit.clashing) / max(fit.shared, 0.3) for fit in fits])
    peaks = (correlation - median_filter(correlation, 25, mode="nearest")) * (np.abs(spins) > STILL)
    told = peaks.max() > DISTINCT
    # A pattern may repeat.
    equals = spins[peaks >= AS_GOOD * peaks.max()]
    degrees = equals[np.argmin(np.abs(np.abs(equals) - expected))] if told else expected
    return _judged(earlier, later, rigid.spin(axis, through, float(degrees)) @ unspun, told=bool(told))
