"""All views at one scale, with their poses and the pairs that are matched."""

from dataclasses import dataclass

import numpy as np

from reconstruction.fusion.axis import parallax
from reconstruction.fusion.matching import Match, Target, match
from reconstruction.fusion.views import View
from reconstruction.model import Floats
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_threads

# Degrees to the views that each is matched with, on either side: near ones share more, far ones tell more.
BASELINES, WIDEST = (25.0, 55.0), 100.0


@dataclass(eq=False)
class PosedViews:
    views: list[View]
    poses: list[Floats]  # (4, 4) to the first view's frame
    neighbours: list[list[int]]

    def __post_init__(self) -> None:
        self._targets = in_threads(Target, self.views)

    def motion(self, own: int, other: int) -> Floats:
        return np.linalg.inv(self.poses[other]) @ self.poses[own]

    def matches(self, own: int) -> list[Match]:
        """With each of its neighbours."""

        def with_other(other: int) -> Match:
            views, targets = self.views, self._targets
            return match(views[own], targets[own], views[other], targets[other], self.motion(own, other))

        return in_threads(with_other, self.neighbours[own])


def neighbours_of(poses: list[Floats], axis: Floats) -> list[list[int]]:
    """A few for each view, however many there are, so that the work grows linearly."""
    chosen: list[set[int]] = [set() for _ in poses]
    for own, pose in enumerate(poses):
        vectors = np.array([rigid.rotation_vector(np.linalg.inv(pose) @ other) for other in poses])
        turns = np.array([parallax(pose, other) for other in poses]) * np.where(vectors @ axis < 0, -1, 1)
        turns[own] = np.inf
        for side in (turns, -turns):
            if len(near := np.flatnonzero((side >= 0) & (side < WIDEST))):
                chosen[own] |= {int(near[np.argmin(np.abs(side[near] - each))]) for each in BASELINES}
        # Else even and odd views could form two rings that share nothing.
        if own and own - 1 not in chosen[own] and own not in chosen[own - 1]:
            chosen[own].add(own - 1)
    return [sorted(each) for each in chosen]
