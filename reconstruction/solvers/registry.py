"""One entry to every solver: checks the request, crops to the subject and times the work."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from reconstruction.errors import InputError
from reconstruction.progress import Progress, silent
from reconstruction.solvers.options import ESTIMATORS, SOLVERS, Options

if TYPE_CHECKING:
    from reconstruction.model import Solution, Stack

_MODULES = {
    "joint": "joint.solver",
    "arls": "paper.arls",
    "alternating": "paper.alternating",
    "ratio-admm": "paper.ratio",
    "ratio-fixed-point": "paper.ratio",
    "directional": "paper.directional",
}
_REFINING = ("joint", "arls")


def solve(
    stack: "Stack",
    *,
    solver: str = "joint",
    distance: float | None = None,
    gray: bool = False,
    refine_intensities: bool = False,
    estimator: str = "cauchy",
    progress: Progress = silent,
) -> "Solution":
    """Find depth, normals and albedo.

    `distance` (mm) is a starting guess, and fixes the scale only where the lights cannot reveal it.
    `gray` mixes the colour channels first. `refine_intensities` also estimates the LEDs' intensities.
    `estimator` is the robust loss of `arls`.
    """
    from reconstruction.solvers import cropping

    check_request(solver, distance=distance, refine_intensities=refine_intensities, estimator=estimator)
    function = load(solver, progress)
    start = time.perf_counter()
    window = cropping.window(stack)
    cropped = cropping.crop(stack, window, gray=gray)
    solution = function(cropped, Options(distance, refine_intensities, estimator, progress))
    surface = cropping.paste(solution.surface, window, stack)
    seconds = time.perf_counter() - start
    return replace(
        solution, surface=surface, solver=solver, seconds=seconds, intensities_refined=refine_intensities
    )


def check_request(
    solver: str, *, distance: float | None = None, refine_intensities: bool = False, estimator: str = "cauchy"
) -> None:
    """Refuse options that no stack could be solved with."""
    for kind, name, known in (("solver", solver, SOLVERS), ("estimator", estimator, ESTIMATORS)):
        if name not in known:
            raise InputError(f"There is no {kind} named {name!r}.", f"Choose one of {', '.join(known)}.")
    if distance is not None and not 10 <= distance <= 1e5:
        raise InputError(
            f"A distance of {distance:g} mm is outside the range of 10 to 100000 mm.",
            "Give the distance from camera to subject in millimetres, such as 700.",
        )
    if refine_intensities and solver not in _REFINING:
        raise InputError(f"The {solver} solver cannot refine LED intensities.", "Use joint or arls for that.")
    if estimator != "cauchy" and solver != "arls":
        raise InputError(f"The {solver} solver has no choice of estimator.", "Use the arls solver for that.")


def load(solver: str, progress: Progress = silent) -> Callable[["Stack", Options], "Solution"]:
    """The solver's function, ready to run."""
    from reconstruction.solvers.compiling import import_solver

    return getattr(import_solver(_MODULES[solver], progress), f"solve_{solver.replace('-', '_')}")
