"""From a corrected stack to depth, normals and albedo."""

from reconstruction.solvers.registry import solve

__all__ = ["solve"]
