"""Running a method's update until it settles, from coarse to fine.

Both of the paper's alternations crawl towards the right distance, because the albedo that one half holds
fixed resists the other half's change of depth. Starting each update from a point extrapolated along the
last one (Nesterov's momentum, restarted when it overshoots) keeps the fixed points and gets there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from reconstruction.model import Floats
from reconstruction.model.pyramid import Doubling
from reconstruction.progress import Progress
from reconstruction.solvers.paper.image_model import Pixels

ENERGY_TOLERANCE = 1e-3  # relative, the paper's
DEPTH_TOLERANCE = 2e-5  # relative change of the mean depth in one update
CALM_ITERATIONS = 2  # in a row within both
PIXEL_UPDATES = 3_000_000  # shared out as iterations, so that coarse levels get many
FEWEST_ALLOWED, MOST_ALLOWED = 50, 400

Iterate = tuple[Floats, ...]
"""Log depth (n,) first, then whatever else the method estimates."""


class Method(Protocol):
    def energy(self, state: Iterate) -> float: ...

    def update(self, state: Iterate) -> tuple[Iterate, float]:
        """One iteration of the paper's algorithm, and the energy after it."""


@dataclass(frozen=True)
class Run:
    state: Iterate
    energies: tuple[float, ...]
    converged: bool


def iterate(method: Method, state: Iterate, report: Callable[[float], None], *, monotone: bool) -> Run:
    """`monotone` says that a plain update never raises the energy, so that no extrapolated one may."""
    allowed = int(np.clip(PIXEL_UPDATES // len(state[0]), FEWEST_ALLOWED, MOST_ALLOWED))
    energies = [method.energy(state)]
    previous, streak, calm = state, 0, 0
    for iteration in range(allowed):
        report(iteration / allowed)
        momentum = streak / (streak + 3)
        ahead = tuple(now + momentum * (now - before) for now, before in zip(state, previous, strict=True))
        found, energy = method.update(ahead)
        if monotone and streak and not energy <= energies[-1]:
            streak = 0
            continue
        moved = float(np.mean(found[0] - state[0]))
        overshot = not monotone and moved * np.mean(found[0] - ahead[0]) < 0
        settled = abs(energy - energies[-1]) <= ENERGY_TOLERANCE * energy and abs(moved) <= DEPTH_TOLERANCE
        previous, state = state, found
        streak, calm = 0 if overshot else streak + 1, calm + 1 if settled else 0
        energies.append(energy)
        if calm == CALM_ITERATIONS:
            break
    return Run(state, tuple(energies), converged=calm == CALM_ITERATIONS)


def refine(values: Floats, coarse: Pixels, fine: Pixels) -> Floats:
    """Values (n,) of one pyramid level on the next."""
    return Doubling(coarse.mask, fine.mask)(coarse.on_grid(values))[fine.mask]


def level_reporter(progress: Progress, level: int, levels: int) -> Callable[[float], None]:
    return lambda done: progress("Solving", (level + done) / levels)
