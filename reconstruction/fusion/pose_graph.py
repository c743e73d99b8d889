"""The pose graph: each view is registered to the one before it, and a loop is closed if the ends meet.

Where the other views do not bear that out, all pairs are tried.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reconstruction.fusion.axis import PICTURE_UP, axis_of, parallax
from reconstruction.fusion.clouds import Cloud
from reconstruction.fusion.free_space import FreeSpace, Pair, likeliest_edges, placed_by
from reconstruction.fusion.pairwise_registration import Registration, register_pair, voted_motions
from reconstruction.fusion.plate import without_plate
from reconstruction.fusion.point_pair_features import LARGEST_TURN
from reconstruction.model import Floats
from reconstruction.registration import rigid
from reconstruction.solvers.kernels import in_threads

BRIDGE = 35.0  # degrees
NEAR = 70.0  # degrees between views that surely share enough
MOST_SKIPPED = 2  # bad views in a row that an edge can bridge
# Of the subject's width. A loop of rough edges misses by a few percent; a wrong edge misses by far more.
LOOP_CLOSURE_ERROR = 0.25
OFF_AXIS = 0.05  # of the subject's width: an edge further from the others' turn is sought again

_TRIED = np.arange(10, LARGEST_TURN, 15)  # degrees about a known axis
MOST_UNORDERED = 24  # views, of which all pairs may be tried


@dataclass(frozen=True, eq=False)
class PoseGraph:
    poses: dict[int, Floats]  # (4, 4) from each connected view's frame to the first such one's, in order
    edges: dict[Pair, Registration]
    up: Floats  # (3,) the axis of the turn, in the camera's frame
    unique: bool = True  # False if the views fit in another way too
    reordered: bool = False  # whether views were joined that are no neighbours in the given order
    conflicting: bool = False  # whether many lie in each other's free space

    @property
    def untold(self) -> list[Pair]:
        return [pair for pair, edge in self.edges.items() if not edge.told]


def build_pose_graph(clouds: list[Cloud], angles: Floats) -> PoseGraph:
    """`angles` (n,) are the nominal turns in degrees. Views that fit no others get no pose."""
    finder, views = _EdgeFinder(clouds, angles), [cloud.view for cloud in clouds]
    tree = _in_given_order(finder)
    up = axis_of((edge.motion for edge in tree.values()), views)
    space = FreeSpace(without_plate(views, up) or views, clouds)
    if any(edge.rivals for edge in tree.values()):
        tree = finder.with_all_rivals(tree)
    graph = _graph_of(finder, tree, space, up, angles)
    if (graph.conflicting or len(graph.poses) < len(clouds)) and 2 < len(clouds) <= MOST_UNORDERED:
        kept = {} if graph.conflicting else {pair: graph.edges[pair] for pair in tree}
        grown = _in_any_order(finder, kept, space)
        if len(grown) > (len(clouds) / 2 if graph.conflicting else len(tree)):
            return _graph_of(
                finder, grown, space, axis_of((edge.motion for edge in grown.values()), views), None
            )
    return graph


def _graph_of(
    finder: "_EdgeFinder", tree: dict[Pair, Registration], space: FreeSpace, up: Floats, angles: Floats | None
) -> PoseGraph:
    """There are no `angles` for views that are out of order."""
    if not tree:
        return PoseGraph({}, {}, up)
    unique, reordered = True, angles is None
    if any(edge.rivals for edge in tree.values()):
        tree, unique = likeliest_edges(tree, space, angles, up)
    poses = _poses_along(tree)
    edges = tree | _closing(finder, tree, poses, reordered)
    poses = _optimised(poses, edges, finder.clouds)
    # A few views may be faulty in themselves.
    conflicting = sum(not space.fits(view, pose, poses) for view, pose in poses.items()) > max(
        1, len(poses) / 8
    )
    return PoseGraph(poses, edges, up, unique, reordered, conflicting)


def _in_given_order(finder: "_EdgeFinder") -> dict[Pair, Registration]:
    """A spanning tree of the most views that join, in which each edge adds a view to those before it."""
    count = len(finder.clouds)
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
    placed, tree = {int(np.argmax(components == np.argmax(np.bincount(components))))}, {}
    while pair := next((pair for pair in edges if len(placed.intersection(pair)) == 1), None):
        tree[pair] = edges[pair]
        placed.update(pair)
    return tree


def _in_any_order(
    finder: "_EdgeFinder", tree: dict[Pair, Registration], space: FreeSpace
) -> dict[Pair, Registration]:
    """The tree, grown again and again by the best edge whose view all those before it bear out."""
    poses = _poses_along(tree)
    pairs = [pair for pair in combinations(range(len(finder.clouds)), 2) if not poses.keys() >= set(pair)]
    edges = sorted(finder.register_freely(pairs).items(), key=lambda each: -each[1].agreement.merit)
    if edges and not tree:
        poses = {edges[0][0][0]: np.eye(4)}

    def best_edge() -> tuple[Pair, Registration] | None:
        for pair, edge in edges:
            if len(poses.keys() & pair) == 1:
                options = [
                    each for each in (edge, *edge.rivals) if space.fits(*placed_by(pair, each, poses), poses)
                ]
                if options:
                    return pair, replace(options[0], rivals=tuple(options[1:]))
        return None

    tree = dict(tree)
    while found := best_edge():
        tree[found[0]] = found[1]
        poses.update([placed_by(*found, poses)])
    return tree


def _closing(
    finder: "_EdgeFinder", tree: dict[Pair, Registration], poses: dict[int, Floats], reordered: bool
) -> dict[Pair, Registration]:
    """Edges that close loops: where the ends meet; across many small steps, whose errors add up; and in
    another order between any near views."""
    views = list(poses)
    pairs = [(views[-1], views[0])] * (len(views) > 2)
    if reordered:
        nearest = {own: sorted(views, key=lambda at: parallax(poses[own], poses[at]))[1:4] for own in views}
        pairs = [(a, b) for a, b in combinations(views, 2) if a in nearest[b] or b in nearest[a]]
    step = np.median([rigid.degrees_of(edge.motion) for edge in tree.values()])
    if (stride := int(BRIDGE / max(step, 1))) > 2 and not reordered:
        pairs += zip(views[::2], (views[stride:] + views[:stride])[::2], strict=True)

    def edge_of(pair: Pair) -> Registration | None:
        around, cloud = np.linalg.inv(poses[pair[1]]) @ poses[pair[0]], finder.clouds[pair[0]]
        if (
            pair in tree
            or pair[0] == pair[1]
            or parallax(np.eye(4), around) > (NEAR if reordered else LARGEST_TURN)
        ):
            return None
        edge = finder.refined(pair, around)
        is_near = rigid.apart(edge.motion, around, cloud.points) < LOOP_CLOSURE_ERROR * cloud.width
        return edge if edge.holds and edge.told and is_near else None

    return {pair: edge for pair, edge in zip(pairs, in_threads(edge_of, pairs), strict=True) if edge}


class _EdgeFinder:
    """Learns the axis of the turn from the edges that it has found, and tries that on the doubtful ones."""

    def __init__(self, clouds: list[Cloud], angles: Floats) -> None:
        self.clouds, self.angles = clouds, angles
        self.axis: tuple[Floats, Floats] | None = None

    def register(self, pairs: list[Pair]) -> dict[Pair, Registration]:
        """Those that hold."""

        def by_votes(pair: Pair) -> Registration:
            return self._best(pair, voted_motions(*(self.clouds[view] for view in pair)))

        edges = dict(zip(pairs, in_threads(by_votes, pairs), strict=True))
        self.axis = self.axis or self._axis_of([edge for edge in edges.values() if edge.holds and edge.told])
        if self.axis:
            again = [pair for pair in pairs if not self._on_axis(pair, edges[pair])]
            turns = [rigid.spin(*self.axis, degrees) for degrees in _TRIED]
            edges |= zip(
                again,
                in_threads(lambda pair: self._best(pair, [*edges[pair].motions, *turns]), again),
                strict=True,
            )
        return {pair: edge for pair, edge in edges.items() if edge.holds}

    def register_freely(self, pairs: list[Pair]) -> dict[Pair, Registration]:
        """Those that hold, whatever their axis. A round subject's tell nothing."""

        def by_votes(pair: Pair) -> Registration:
            earlier, later = (self.clouds[view] for view in pair)
            return register_pair(
                earlier, later, voted_motions(earlier, later, any_roll=True), None, PICTURE_UP
            )

        edges = zip(pairs, in_threads(by_votes, pairs), strict=True)
        return {pair: edge for pair, edge in edges if edge.holds and edge.told}

    def with_all_rivals(self, tree: dict[Pair, Registration]) -> dict[Pair, Registration]:
        """Once a subject has shown a symmetry, every turn about the axis is tried for every edge."""
        if (axis := self.axis) is None:
            return tree
        turns = [rigid.spin(*axis, sense * degrees) for degrees in _TRIED for sense in (1, -1)]
        edges = in_threads(lambda pair: self._best(pair, [*tree[pair].motions, *turns]), list(tree))
        return {pair: edge if edge.holds else tree[pair] for pair, edge in zip(tree, edges, strict=True)}

    def refined(self, pair: Pair, motion: Floats) -> Registration:
        up = self.axis[0] if self.axis else PICTURE_UP
        return register_pair(
            self.clouds[pair[0]], self.clouds[pair[1]], [motion], rigid.degrees_of(motion), up
        )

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


def _poses_along(tree: dict[Pair, Registration]) -> dict[int, Floats]:
    """In order, and to the first view's frame."""
    poses: dict[int, Floats] = {pair[0]: np.eye(4) for pair in list(tree)[:1]}
    for pair, edge in tree.items():
        poses.update([placed_by(pair, edge, poses)])
    return {view: np.linalg.inv(poses[min(poses)]) @ poses[view] for view in sorted(poses)}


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
