"""Vectors along the last axis."""

import numpy as np

from reconstruction.model import Floats


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i", a, b)


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]
