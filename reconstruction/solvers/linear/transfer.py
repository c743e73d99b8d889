"""Between the pixel grid and the first graph of aggregates."""

import numpy as np

from reconstruction.model import Floats, Ints
from reconstruction.solvers.kernels import inline, kernel
from reconstruction.solvers.linear.graph import STRONG, Graph, empty_graph, members_of
from reconstruction.solvers.linear.stencil import EAST, MASS, SOUTH, Stencil

BLOCK = 3  # side of the squares within which pixels are aggregated


@inline
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        node = parent[node]
    return node


@inline
def _join(parent: Ints, a: int, b: int) -> None:
    a, b = _root(parent, a), _root(parent, b)
    parent[max(a, b)] = min(a, b)


@kernel("i8(f4[:, ::1], f4[::1], i8, i4[::1], i4[:, ::1])")
def _aggregate(stencil: Floats, jacobi: Floats, width: int, labels: Ints, cells: Ints) -> int:
    """Label the strongly joined parts of each block from 1; a pixel left alone follows its heaviest link."""
    size = len(labels)
    parent, joined = np.empty(size, np.int32), np.zeros(size, np.bool_)
    for p in range(size):
        parent[p] = p
    for row in range(1, size // width - 1):
        for column in range(1, width - 1):
            p = row * width + column
            if jacobi[p] == 0:
                continue
            # The Jacobi factor is about one over four typical weights.
            if (column + 1) % BLOCK and 4 * stencil[EAST, p] * min(jacobi[p], jacobi[p + 1]) > STRONG:
                _join(parent, p, p + 1)
                joined[p] = joined[p + 1] = True
            if (row + 1) % BLOCK and 4 * stencil[SOUTH, p] * min(jacobi[p], jacobi[p + width]) > STRONG:
                _join(parent, p, p + width)
                joined[p] = joined[p + width] = True
            if not joined[p]:
                heaviest, partner = np.float32(0), p
                for plane, step in ((EAST, 1), (SOUTH, width)):
                    if stencil[plane, p] > heaviest:
                        heaviest, partner = stencil[plane, p], p + step
                    if stencil[plane, p - step] > heaviest:
                        heaviest, partner = stencil[plane, p - step], p - step
                _join(parent, p, partner)
    count = 1
    for p in range(size):
        if jacobi[p] > 0 and parent[p] == p:
            labels[p] = count
            cells[count, 0], cells[count, 1] = p // width // BLOCK, p % width // BLOCK
            count += 1
        elif jacobi[p] > 0:
            labels[p] = labels[parent[p]]
    return count


@kernel(
    "void(f4[:, ::1], i8, i4[::1], u4[::1], u4[::1], i4[::1], i4[::1], f4[::1], "
    "u4[::1], u4[::1], f4[::1], f8[::1])"
)
def _contract(
    stencil: Floats, width: int, labels: Ints, member_starts: Ints, members: Ints,
    tied: Ints, tied_to: Ints, tie_weights: Floats,
    starts: Ints, targets: Ints, weights: Floats, mass: Floats,
) -> None:  # fmt: skip
    """The Galerkin product of the stencil with the aggregates. Ties come as labels, sorted by `tied`."""
    slot = np.zeros(len(mass), np.int64)
    steps = (0, 1, width, width + 1, width - 1)
    end = tie = 0
    for c in range(1, len(mass)):
        begin = end
        for j in range(member_starts[c], member_starts[c + 1]):
            p = np.int64(members[j])
            mass[c] += stencil[MASS, np.uint64(p)]
            for plane in range(1, 5):
                for q in (p - steps[plane], p + steps[plane]):
                    d = labels[np.uint64(q)]
                    if d != c and d != 0:
                        if slot[d] <= begin:
                            targets[end], weights[end] = d, 0
                            end += 1
                            slot[d] = end
                        weights[np.uint64(slot[d] - 1)] += stencil[plane, np.uint64(min(p, q))]
        while tie < len(tied) and tied[tie] == c:
            d = tied_to[tie]
            if slot[d] <= begin:
                targets[end], weights[end] = d, 0
                end += 1
                slot[d] = end
            weights[slot[d] - 1] += tie_weights[tie]
            tie += 1
        starts[c + 1] = end


def coarsen_grid(stencil: Stencil) -> tuple[Ints, Graph, Ints]:
    """Labels of the pixels (0 outside the mask), the graph of those labels, and its cells."""
    size = len(stencil.jacobi)
    # Room for the worst case costs nothing: pages that are never written are never allocated.
    labels, cells = np.zeros(size, np.int32), np.zeros((size + 1, 2), np.int32)
    count = _aggregate(stencil.planes, stencil.jacobi, stencil.width, labels, cells)
    first, second, weights = stencil.ties
    tied, tied_to = labels[np.r_[first, second]], labels[np.r_[second, first]]
    order = np.flatnonzero((tied != tied_to) & (tied > 0) & (tied_to > 0))
    order = order[np.argsort(tied[order], kind="stable")]
    ties = tied[order], tied_to[order], np.tile(weights, 2)[order]
    graph = empty_graph(count, 8 * size + len(order))
    _contract(stencil.planes, stencil.width, labels, *members_of(labels, count), *ties, *graph)
    return labels, graph, cells[:count]


@kernel("void(f4[::1], f4[::1], i4[::1], f8[::1])")
def restrict(b: Floats, product: Floats, labels: Ints, coarse_b: Floats) -> None:
    for p in range(len(b)):
        coarse_b[np.uint32(labels[p])] += b[p] - product[p]


@kernel("void(i8, i8, f8[::1], i4[::1], f4[::1])")
def prolong(first: int, last: int, coarse_x: Floats, labels: Ints, x: Floats) -> None:
    labels, x = labels[first:last], x[first:last]
    for p in range(len(x)):
        x[p] += coarse_x[np.uint32(labels[p])]
