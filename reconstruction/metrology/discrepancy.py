"""The gap between two scans of one unchanged surface, as a Gaussian process.

It is their pose and the ratio of their sizes, plus their own errors: a broad one, which is taken out, and a
local one, which counts as noise. The steady part says how large each is, what the broad one is beside it,
and how little is known of it further off.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv
from scipy.spatial.distance import cdist

from reconstruction.model import Floats

# The constants predict best, from the rest of the face or from the forehead, a cheek of 36 pairs of rendered
# scans. A freer broad error carries the steady part's own flaws far afield. Lengths are parts of the width.
_BROAD_LENGTH, _LOCAL_LENGTH = 0.35, 0.06
_SINGLE = 0.1  # of a patch's local variance is its very own
# Over the stated deviations, before the gaps are seen: two scans in like poses err much alike.
_USUAL_BROAD, _USUAL_LOCAL = 0.08, 0.2
_BELIEF = 40.0  # degrees of freedom that these two count for
_DRIFT = 2.0  # stated deviations per width, by which errors grow unseen on the way from the steady part
_OUTLYING = 2.0  # local deviations from which a patch loses weight, as at a crease or an unmarked change
_UNEVEN = 0.3  # of the spill differs from patch to patch
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Patches:
    """m pieces of the earlier scan, each with the means over it."""

    points: Floats  # (m, 3) in widths of the subject
    sigmas: Floats  # (m,) mm, as the two scans state them
    by_pose: Floats  # (m, 7) mm of gap per standard deviation of the twist and the size
    fullness: Floats  # (m,) its area over a usual one's, up to 1


class Discrepancy:
    def __init__(self, steady: Patches, gaps: Floats, doubts: Floats, spill: Floats) -> None:
        """All (m,) in mm. Of the `gaps`, some may be true change: `doubts` in each patch by itself, and
        `spill` in all together, as standard deviations."""
        self._steady, self._sigma = steady, float(np.median(steady.sigmas))
        self.broad, self.local = _USUAL_BROAD, _USUAL_LOCAL  # amplitudes
        broad = self._broad(steady, steady) / self.broad**2
        local = (self._local(steady, steady) + self._single(steady)) / self.local**2
        doubts = np.hypot(doubts, _UNEVEN * spill)
        fixed, outlying = (
            np.outer(spill, spill) + steady.by_pose @ steady.by_pose.T + np.diag(doubts**2),
            np.zeros(len(gaps)),
        )
        for turn in range(_ROUNDS + 1):
            self._inverse = inv(self.broad**2 * broad + self.local**2 * local + fixed + np.diag(outlying))
            self._weights = weights = self._inverse @ gaps
            self.pose = steady.by_pose.T @ weights  # (7,) in standard deviations
            if turn == _ROUNDS:
                break
            left = gaps - steady.by_pose @ self.pose - self.broad_error(steady)
            self.broad = self._likelier(self.broad, broad, _USUAL_BROAD)
            self.local = self._likelier(self.local, local, _USUAL_LOCAL)
            usual = self.local**2 * local.diagonal() + doubts**2
            outlying = usual * np.maximum(left**2 / (_OUTLYING**2 * usual) - 1, 0) ** 2

    def broad_error(self, patches: Patches) -> Floats:
        """(m,) mm of their gaps."""
        return self._broad(patches, self._steady) @ self._weights

    def covariance(self, patches: Patches) -> Floats:
        """(m, m) mm² of their gaps, less pose and `broad_error`, if nothing had changed."""
        steady = self._steady
        removed = self._broad(patches, steady) + patches.by_pose @ steady.by_pose.T
        explained = removed @ self._inverse @ (removed + 2 * self._local(patches, steady)).T
        own = self._broad(patches, patches) + self._local(patches, patches) + self._single(patches)
        way = np.maximum(cdist(patches.points, steady.points).min(axis=1) - _LOCAL_LENGTH, 0)
        drift = _DRIFT * max(self.local / _USUAL_LOCAL, 1) * self._sigma * way
        own += patches.by_pose @ patches.by_pose.T + np.outer(drift, drift)
        return own - (explained + explained.T) / 2

    def _likelier(self, amplitude: float, shape: Floats, usual: float) -> float:
        """MacKay's fixed point of the evidence."""
        found = amplitude**4 * (self._weights @ shape @ self._weights)
        freedom = amplitude**2 * np.sum(self._inverse * shape)
        return float(np.sqrt((found + _BELIEF * usual**2) / (freedom + _BELIEF)))

    def _broad(self, first: Patches, second: Patches) -> Floats:
        apart = cdist(first.points, second.points) * (np.sqrt(3) / _BROAD_LENGTH)
        return (self.broad * self._sigma) ** 2 * (1 + apart) * np.exp(-apart)  # Matérn 3/2

    def _local(self, first: Patches, second: Patches) -> Floats:
        apart = cdist(first.points, second.points) / _LOCAL_LENGTH
        return self.local**2 * np.outer(first.sigmas, second.sigmas) * np.exp(-apart)

    def _single(self, patches: Patches) -> Floats:
        return np.diag(_SINGLE * (self.local * patches.sigmas) ** 2 / patches.fullness)
