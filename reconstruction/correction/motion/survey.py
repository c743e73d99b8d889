"""What following a movement asks of its caller. Light to import."""

from collections.abc import Callable

from reconstruction.model import Solution, Stack

Solve = Callable[[Stack], Solution]  # gives the coarse surface on which the poses are measured

FOLLOWING = "Following the movement"
