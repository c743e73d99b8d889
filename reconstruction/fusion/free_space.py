"""Poses tested against all views, not only the neighbours: no view may lie where another saw nothing."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reconstruction.fusion.clouds import GAP, Cloud
from reconstruction.fusion.pairwise_registration import Registration
from reconstruction.fusion.views import View
from reconstruction.model import Floats
from reconstruction.registration import rigid

Pair = tuple[int, int]  # the earlier view and the later one

# The part of two views' points in each other's free space. Sound poses give a third, wrong ones twice this.
CONFLICT = 0.03
MOST_WITNESSES = 12
POINTS = 1500
BEAM = 12  # placements that are followed at a time
# A placement is as good as the best if its mean conflict exceeds that by less than this factor and this much.
AS_GOOD, NOISE = 1.3, 3e-4
ELSEWHERE = 15.0  # degrees between two poses of a view that are not the same one
TURNING_BACK = 60.0  # degrees that a step against the others' sense counts as being off


class FreeSpace:
    def __init__(self, views: list[View], clouds: list[Cloud]) -> None:
        """`views` are those of the clouds, without a plate."""
        self._views, self._fronts = views, [view.front() for view in views]
        self._margin = 2.5 * GAP * float(np.median([cloud.width for cloud in clouds]))
        self._points = []
        for view in views:
            rows, columns = np.nonzero(view.trust > 0.3 * np.median(view.trust[view.mask]))
            step = len(rows) // POINTS + 1
            self._points.append(view.points_at(rows[::step], columns[::step]).astype(np.float32))

    def conflicts(self, view: int, pose: Floats, placed: Mapping[int, Floats]) -> Floats:
        """(k, 2) with each of a spread of the placed views: the part of either in the other's free space."""
        others = [other for other in placed if other != view]
        found = [(0.0, 0.0)] * (not others)
        for other in others[:: -(len(others) // MOST_WITNESSES + 1)]:
            motion = np.linalg.inv(placed[other]) @ pose
            found.append(
                (self._afloat(view, other, motion), self._afloat(other, view, np.linalg.inv(motion)))
            )
        return np.array(found)

    def fits(self, view: int, pose: Floats, placed: Mapping[int, Floats]) -> bool:
        """A wrong pose conflicts both ways. A piece of backdrop, or a gap in a mask, does not."""
        return bool(np.mean(self.conflicts(view, pose, placed).min(axis=1) > CONFLICT) < 0.2)

    def _afloat(self, view: int, other: int, motion: Floats) -> float:
        points = rigid.moved(motion, self._points[view])
        afloat = self._views[other].sees_through(points, self._fronts[other], self._margin)
        return float(np.count_nonzero(afloat) / max(len(points), 1))


@dataclass(frozen=True, eq=False)
class _Placement:
    poses: dict[int, Floats]
    chosen: dict[Pair, Registration]
    conflict: float = 0.0  # the sum of each view's mean
    oddity: float = 0.0  # degrees by which its steps are not the expected ones


def likeliest_edges(
    tree: Mapping[Pair, Registration], space: FreeSpace, angles: Floats | None, up: Floats
) -> tuple[dict[Pair, Registration], bool]:
    """A symmetric subject fits in several ways from view to view. Choose those that all views bear out.

    Each edge of the `tree` joins a new view to those before it. `angles` (n,) are the nominal turns.
    Also returns whether no other choice does as well.
    """
    beam = [_Placement({next(iter(tree))[0]: np.eye(4)}, {})]
    for (earlier, later), edge in tree.items():
        expected = None if angles is None else abs((angles[later] - angles[earlier] + 180) % 360 - 180)
        grown = []
        for each in beam:
            sense = sum(rigid.degrees_about(other.motion, up) for other in each.chosen.values())
            for option in edge, *edge.rivals:
                view, pose = placed_by((earlier, later), option, each.poses)
                oddity = float(option is not edge)
                if expected is not None:
                    oddity = abs(rigid.degrees_of(option.motion) - expected)
                    oddity += TURNING_BACK * (sense * rigid.degrees_about(option.motion, up) < 0)
                conflict = each.conflict + float(space.conflicts(view, pose, each.poses).mean())
                chosen = each.chosen | {(earlier, later): option}
                grown.append(_Placement(each.poses | {view: pose}, chosen, conflict, each.oddity + oddity))
        least = min(each.conflict for each in grown)
        limit = AS_GOOD * least + NOISE * len(grown[0].poses)
        beam = sorted(grown, key=lambda each: (max(each.conflict, limit), each.oddity))[:BEAM]
    best, *others = (each for each in beam if each.conflict <= limit)
    turns = (np.linalg.inv(best.poses[view]) @ pose for each in others for view, pose in each.poses.items())
    # What does not fit cleanly may be a wrong choice among edges that lack the true one.
    is_clean = best.conflict < NOISE * len(best.poses)
    return best.chosen, is_clean and all(rigid.degrees_of(turn) < ELSEWHERE for turn in turns)


def placed_by(pair: Pair, edge: Registration, poses: Mapping[int, Floats]) -> tuple[int, Floats]:
    """The one of the pair that has no pose yet, and its pose."""
    earlier, later = pair
    if earlier in poses:
        return later, poses[earlier] @ np.linalg.inv(edge.motion)
    return earlier, poses[later] @ edge.motion
