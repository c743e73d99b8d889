"""Coarse levels of the multigrid: graphs whose nodes are aggregates of strongly joined pixels.

An aggregate never spans a depth jump or a gap in the mask, so each part of a surface keeps its own
unknown down to the coarsest level and can move as a whole.
"""

from typing import NamedTuple

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.kernels import inline, kernel

STRONG = 0.08  # part of a node's heaviest weight from which a link counts as strong
GRAPH = "u4[::1], u4[::1], f4[::1], f8[::1]"


class Graph(NamedTuple):
    """(A x)[p] = mass[p] x[p] + sum of weights[k] (x[p] - x[targets[k]]) for k in starts[p]:starts[p + 1]."""

    starts: Ints
    targets: Ints
    weights: Floats
    mass: Floats


@inline
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@inline
def _join(parent: Ints, a: int, b: int) -> None:
    a, b = _root(parent, a), _root(parent, b)
    parent[max(a, b)] = min(a, b)


@kernel("i8(i4[::1], i4[:, ::1], i4[::1], i4[:, ::1])")
def _number(parent: Ints, cells: Ints, labels: Ints, coarse_cells: Ints) -> int:
    """Number the trees of `parent` from 1; nodes whose parent is -1 get 0."""
    count = 1
    for p in range(len(parent)):
        if parent[p] == p:
            labels[p] = count
            coarse_cells[count, 0], coarse_cells[count, 1] = cells[p, 0] >> 1, cells[p, 1] >> 1
            count += 1
        else:
            labels[p] = labels[parent[p]] if parent[p] >= 0 else 0
    return count


@kernel(f"void({GRAPH}, i4[:, ::1], i4[::1])")
def _aggregate(starts: Ints, targets: Ints, weights: Floats, mass: Floats, cells: Ints, parent: Ints) -> None:
    """Join strongly linked nodes of one 2x2 cell; a node left alone follows its heaviest link."""
    count = len(mass)
    heaviest, partner = np.zeros(count, np.float32), np.zeros(count, np.int32)
    for p in range(count):
        for k in range(starts[p], starts[p + 1]):
            if weights[k] > heaviest[p]:
                heaviest[p], partner[p] = weights[k], targets[k]
        parent[p] = p
    for p in range(count):
        alone = True
        for k in range(starts[p], starts[p + 1]):
            q = np.int64(targets[k])
            same_cell = cells[p, 0] >> 1 == cells[q, 0] >> 1 and cells[p, 1] >> 1 == cells[q, 1] >> 1
            if same_cell and weights[k] > STRONG * max(heaviest[p], heaviest[q]):
                alone = False
                if q > p:
                    _join(parent, p, q)
        if heaviest[p] == 0:
            parent[p] = -1  # the smoother solves an unlinked node exactly
        elif alone:
            _join(parent, p, np.int64(partner[p]))


@kernel("void(i4[::1], u4[::1], u4[::1])")
def _list_members(labels: Ints, starts: Ints, members: Ints) -> None:
    """Counting sort: the members of label c are members[starts[c]:starts[c + 1]]. `starts` comes zeroed."""
    for p in range(len(labels)):
        starts[labels[p] + 2] += 1
    for c in range(2, len(starts)):
        starts[c] += starts[c - 1]
    for p in range(len(labels)):
        members[starts[labels[p] + 1]] = p
        starts[labels[p] + 1] += 1


@kernel(f"void({GRAPH}, i4[::1], u4[::1], u4[::1], {GRAPH})")
def _contract(
    starts: Ints, targets: Ints, weights: Floats, mass: Floats,
    labels: Ints, member_starts: Ints, members: Ints,
    new_starts: Ints, new_targets: Ints, new_weights: Floats, new_mass: Floats,
) -> None:  # fmt: skip
    """The Galerkin product: masses add up within an aggregate, and weights between two."""
    slot = np.zeros(len(new_mass), np.int64)
    end = 0
    for c in range(1, len(new_mass)):
        begin = end
        for j in range(member_starts[c], member_starts[c + 1]):
            p = members[j]
            new_mass[c] += mass[p]
            for k in range(starts[p], starts[p + 1]):
                d = labels[targets[k]]
                if d == 0:
                    new_mass[c] += weights[k]
                elif d != c:
                    if slot[d] <= begin:
                        new_targets[end], new_weights[end] = d, 0
                        end += 1
                        slot[d] = end
                    new_weights[slot[d] - 1] += weights[k]
        new_starts[c + 1] = end


def members_of(labels: Ints, count: int) -> tuple[Ints, Ints]:
    starts, members = np.zeros(count + 2, np.uint32), np.empty(len(labels), np.uint32)
    _list_members(labels, starts, members)
    return starts, members


def empty_graph(nodes: int, links: int) -> Graph:
    starts, mass = np.zeros(nodes + 1, np.uint32), np.zeros(nodes)
    return Graph(starts, np.empty(links, np.uint32), np.empty(links, np.float32), mass)


def coarsen(graph: Graph, cells: Ints) -> tuple[Ints, Graph, Ints]:
    """Labels (n,) of the nodes, the graph of those labels, and its cells. Node 0 stands for "no node".

    `cells` (n, 2) are the nodes' places on this level's grid.
    """
    parent, labels = np.empty((2, len(cells)), np.int32)
    coarse_cells = np.zeros((len(cells) + 1, 2), np.int32)
    _aggregate(*graph, cells, parent)
    count = _number(parent, cells, labels, coarse_cells)
    coarse = empty_graph(count, int(graph.starts[-1]))
    _contract(*graph, labels, *members_of(labels, count), *coarse)
    return labels, coarse, coarse_cells[:count]


@kernel(f"void({GRAPH}, f8[::1])", allocates=False, short_sums=True)
def inverse_diagonal(starts: Ints, targets: Ints, weights: Floats, mass: Floats, out: Floats) -> None:
    for p in range(len(mass)):
        diagonal = mass[p]
        for k in range(starts[p], starts[p + 1]):
            diagonal += weights[k]
        out[p] = 1 / diagonal if diagonal > 0 else 0


@kernel(f"void({GRAPH}, f8[::1], i4[::1], f8[::1], f8[::1], f8[::1])", allocates=False, short_sums=True)
def descend(
    starts: Ints, targets: Ints, weights: Floats, mass: Floats,
    inverse: Floats, labels: Ints, b: Floats, x: Floats, coarse_b: Floats,
) -> None:  # fmt: skip
    """A forward Gauss-Seidel sweep from x = 0, and the residual summed over each aggregate."""
    for p in range(len(x)):
        total = b[p]
        for k in range(starts[p], starts[p + 1]):
            total += weights[k] * x[targets[k]]
        x[p] = total * inverse[p]
    for p in range(len(x)):
        residual = b[p] - mass[p] * x[p]
        for k in range(starts[p], starts[p + 1]):
            residual -= weights[k] * (x[p] - x[targets[k]])
        coarse_b[np.uint32(labels[p])] += residual


@kernel(
    f"void({GRAPH}, f8[::1], i4[::1], f8[::1], f8[::1], f8[::1], f8[::1])", allocates=False, short_sums=True
)
def ascend(
    starts: Ints, targets: Ints, weights: Floats, mass: Floats,
    inverse: Floats, labels: Ints, b: Floats, x: Floats, coarse_x: Floats, product: Floats,
) -> None:  # fmt: skip
    """Add the coarse correction, sweep backwards, and write A x to `product`."""
    for p in range(len(x)):
        x[p] += coarse_x[np.uint32(labels[p])]
    for j in range(len(x)):
        q = np.uint32(len(x) - 1 - j)
        total = b[q]
        for k in range(starts[q], starts[q + 1]):
            total += weights[k] * x[targets[k]]
        x[q] = total * inverse[q]
    for p in range(len(x)):
        total = mass[p] * x[p]
        for k in range(starts[p], starts[p + 1]):
            total += weights[k] * (x[p] - x[targets[k]])
        product[p] = total
