"""The pose graph: each view is registered to the one before it, and a loop is closed if the ends meet."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reconstruction.fusion.clouds import Cloud
from reconstruction.fusion.pairwise_registration import Registration, register_pair, voted_motions
from reconstruction.fusion.point_pair_features import LARGEST_TURN
from reconstruction.model import Floats
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_threads

PICTURE_UP = np.array([0.0, -1, 0])
MOST_SKIPPED = 2  # bad views in a row that an edge can bridge
# Of the subject's width. A loop of rough edges misses by a few percent; a wrong edge misses by far more.
LOOP_CLOSURE_ERROR = 0.25
OFF_AXIS = 0.05  # of the subject's width: an edge further from the others' turn is sought again

Pair = tuple[int, int]  # the earlier view and the later one


@dataclass(frozen=True, eq=False)
class PoseGraph:
    poses: dict[int, Floats]  # (4, 4) from each connected view's frame to the first such one's, in order
    edges: dict[Pair, Registration]

    @property
    def untold(self) -> list[Pair]:
        return [pair for pair, edge in self.edges.items() if not edge.told]


def build_pose_graph(clouds: list[Cloud], angles: Floats) -> PoseGraph:
    """`angles` (n,) are the nominal turns in degrees. Views that fit no others get no pose."""
    finder, count = _EdgeFinder(clouds, angles), len(clouds)
    edges = finder.register([(view, view + 1) for view in range(count - 1)])
    for skipped in range(1, MOST_SKIPPED + 1):
        components = _components(edges, count)
        pairs = [(view, view + 1 + skipped) for view in range(count - 1 - skipped)]
        edges |= finder.register([pair for pair in pairs if components[pair[0]] != components[pair[1]]])
    components = _components(edges, count)
    # With one break in a whole turn, the path goes round the other way.
    if components[0] != components[-1] and count > 2:
        edges |= finder.register([(count - 1, 0)])
        components = _components(edges, count)
    largest = np.argmax(np.bincount(components))
    edges = {pair: edge for pair, edge in edges.items() if components[pair[0]] == largest}
    poses = _spanning_tree_poses(edges, int(np.argmax(components == largest)))

    first, last = min(poses), max(poses)
    around = np.linalg.inv(poses[first]) @ poses[last]
    if len(poses) > 2 and (last, first) not in edges and rigid.degrees_of(around) < LARGEST_TURN:
        closing = finder.register([(last, first)], around).get((last, first))
        ends = clouds[last]
        if (
            closing
            and closing.told
            and rigid.apart(closing.motion, around, ends.points) < LOOP_CLOSURE_ERROR * ends.width
        ):
            edges[last, first] = closing
    return PoseGraph(_optimised(poses, edges, clouds), edges)


class _EdgeFinder:
    """Learns the axis of the turn from the edges that it has found, and tries that on the doubtful ones."""

    def __init__(self, clouds: list[Cloud], angles: Floats) -> None:
        self.clouds, self.angles = clouds, angles
        self.axis: tuple[Floats, Floats] | None = None

    def register(self, pairs: list[Pair], *guesses: Floats) -> dict[Pair, Registration]:
        """Those that hold."""

        def by_votes(pair: Pair) -> Registration:
            return self._best(pair, [*guesses, *voted_motions(*(self.clouds[view] for view in pair))])

        edges = dict(zip(pairs, in_threads(by_votes, pairs), strict=True))
        self.axis = self.axis or self._axis_of([edge for edge in edges.values() if edge.holds and edge.told])
        if self.axis:
            again = [pair for pair in pairs if not self._on_axis(pair, edges[pair])]
            turns = [rigid.spin(*self.axis, degrees) for degrees in np.arange(10, LARGEST_TURN, 15)]
            edges |= zip(
                again,
                in_threads(lambda pair: self._best(pair, [edges[pair].motion, *turns]), again),
                strict=True,
            )
        return {pair: edge for pair, edge in edges.items() if edge.holds}

    def _best(self, pair: Pair, starts: list[Floats]) -> Registration:
        turn = (self.angles[pair[1]] - self.angles[pair[0]] + 180) % 360 - 180
        up = self.axis[0] if self.axis else PICTURE_UP * (np.sign(turn) or 1)
        return register_pair(self.clouds[pair[0]], self.clouds[pair[1]], starts, abs(turn), up)

    def _axis_of(self, edges: list[Registration]) -> tuple[Floats, Floats] | None:
        """That of the edges whose own axes agree with most others'."""
        turning = [edge.motion for edge in edges if rigid.degrees_of(edge.motion) > 5]
        if not turning:
            return None
        axes = np.array(
            [rigid.rotation_vector(motion) / np.radians(rigid.degrees_of(motion)) for motion in turning]
        )
        alike = axes @ axes.T > np.cos(np.radians(15))
        agreeing = np.flatnonzero(alike[np.argmax(alike.sum(axis=1))])
        return rigid.common_axis([turning[index] for index in agreeing], self.clouds[0].centre)

    def _on_axis(self, pair: Pair, edge: Registration) -> bool:
        assert self.axis is not None
        cloud, turn = self.clouds[pair[0]], rigid.spin(*self.axis, rigid.degrees_of(edge.motion))
        return edge.holds and rigid.apart(turn, edge.motion, cloud.points) < OFF_AXIS * cloud.width


def _components(edges: dict[Pair, Registration], count: int) -> np.ndarray:
    ends = np.array(list(edges), int).reshape(-1, 2).T
    return connected_components(coo_array((np.ones(len(edges)), ends), (count, count)), directed=False)[1]


def _spanning_tree_poses(edges: dict[Pair, Registration], first: int) -> dict[int, Floats]:
    poses = {first: np.eye(4)}
    for _ in edges:
        for (earlier, later), edge in edges.items():
            if earlier in poses and later not in poses:
                poses[later] = poses[earlier] @ np.linalg.inv(edge.motion)
            elif later in poses and earlier not in poses:
                poses[earlier] = poses[later] @ edge.motion
    return dict(sorted(poses.items()))


def _optimised(
    poses: dict[int, Floats], edges: dict[Pair, Registration], clouds: list[Cloud]
) -> dict[int, Floats]:
    """Pose-graph optimisation: Gauss-Newton on the views' points shares each loop's error among its edges."""
    index, centre = {view: at for at, view in enumerate(poses)}, clouds[min(poses)].centre
    for _ in range(3 * (len(edges) >= len(poses))):
        rows, residuals = [], []
        for (earlier, later), edge in edges.items():
            points = clouds[earlier].points[:50].astype(float)
            ends = rigid.moved(poses[earlier], points), rigid.moved(poses[later] @ edge.motion, points)
            row = np.zeros((len(points), 3, len(poses), 6))
            row[:, :, index[earlier]] = rigid.twist_jacobians(ends[0] - centre)
            row[:, :, index[later]] = -rigid.twist_jacobians(ends[1] - centre)
            rows.append(row[:, :, 1:].reshape(3 * len(points), -1))
            residuals.append((ends[1] - ends[0]).ravel())
        twists = np.r_[np.zeros(6), np.linalg.lstsq(np.vstack(rows), np.concatenate(residuals))[0]].reshape(
            -1, 6
        )
        poses = {view: rigid.from_twist(twists[at], centre) @ poses[view] for view, at in index.items()}
    return poses
