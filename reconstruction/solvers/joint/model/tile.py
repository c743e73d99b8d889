"""The scratch array in which the kernels work on TILE pixels of a row, and copies to and from it.

With every offset known, LLVM vectorises; and with the work in several short loops, the processor overlaps
their square roots and divisions.
"""

from itertools import count, islice

import numpy as np

from reconstruction.forward.image import MATERIALS
from reconstruction.forward.reflectance import DIFFUSE_TERMS, LOBES
from reconstruction.jit import prefetch
from reconstruction.model import Bools, Floats
from reconstruction.solvers.kernels import inline

F = np.float32
ZERO, ONE, TWO, HALF = F(0), F(1), F(2), F(0.5)
TILE = 64
_LINE = 16  # numbers in a cache line
MATERIAL_TERMS = DIFFUSE_TERMS + LOBES

_offsets = count(0, TILE)


def _rows(number: int) -> list[int]:
    """Where the next rows of the scratch array start."""
    return list(islice(_offsets, number))


# A pixel: its ray, depth, brightness, normal and albedo; what follows from them; and its material.
RX, RY, Z, BRIGHTNESS, NX, NY, NZ, ALBEDO = _rows(8)
INVERSE_RAY, NV, LENGTH, EA, EB = _rows(5)
MOVED = _rows(1)[0]  # in log depth, since the indirect light was frozen
BLEND, MATERIAL, UNMASKED = _rows(MATERIALS - 1)[0], _rows(MATERIAL_TERMS)[0], _rows(LOBES)[0]
# Under one LED, what does not depend on the normal.
LX, LY, LZ, IRRADIANCE, LV, HALFWAY, GLINT, INDIRECT, VALUE, WEIGHT = _rows(10)
LIGHT_SIZE = WEIGHT + TILE - LX
# The place in the beam's table with its derivatives by log depth, and the cell's quadratic.
NEARNESS, FALLOFF, CELL, S, T, DS, DT = _rows(7)
QUADRATIC = _rows(6)[0]
# The reflected light's derivatives by the cosines.
NH, BY_NL, BY_NV, BY_LV, BY_NH, VISIBILITY = _rows(6)
# The diffuse factor, the light's derivative by it, and two of its terms.
FACTOR, BY_FACTOR, RIM, ROUGH = _rows(4)
# What is observed, in the order of `photometric.Observations`.
RESIDUAL, GLOSS, NL, BY_A, BY_B, BY_ALBEDO, BY_Z, DIRECT = _rows(8)
TERMS = _rows(MATERIAL_TERMS)[0]
# A pixel's fit: its sums over the LEDs, its normal prior, its normal before the step, and what it returns.
SUMS, PRIOR, OLD, STRIDE, OUT = _rows(18)[0], _rows(3)[0], _rows(3)[0], _rows(1)[0], _rows(9)[0]
SCRATCH = next(_offsets)


def scratch(size: int = SCRATCH) -> Floats:
    """Zeros that start at a cache line. NumPy's need not, and then every wide vector straddles two."""
    room = np.zeros(size + _LINE, F)
    return room[-room.ctypes.data // room.itemsize % _LINE :][:size]


@inline
def prefetch_next(line: Floats) -> None:
    """The next tile's part of a line. The processor cannot follow so many lines by itself."""
    for ahead in range(TILE + _LINE - 1, 2 * TILE, _LINE):  # A tile seldom ends with a cache line.
        prefetch(line, ahead)


@inline
def copy_in(w: Floats, at: int, line: Floats) -> None:
    target = w[at : at + TILE]
    for i in range(min(len(line), TILE)):
        target[i] = line[i]
    prefetch_next(line)


@inline
def copy_out(w: Floats, at: int, line: Floats, inside: Bools) -> None:
    source = w[at : at + TILE]
    for i in range(len(inside)):
        value = source[i]
        line[i] = value if inside[i] else ZERO
    prefetch_next(line)


@inline
def any_of(flags: Bools) -> bool:
    found = False
    for i in range(len(flags)):
        found |= flags[i]
    return found
