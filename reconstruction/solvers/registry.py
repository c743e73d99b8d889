"""One entry to every solver: checks the request, crops to the subject and times the work."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

from reconstruction.errors import InputError
from reconstruction.progress import Progress, silent
from reconstruction.solvers.options import ESTIMATORS, SOLVERS, Options
from reconstruction.wording import listed

if TYPE_CHECKING:
    from reconstruction.model import Notice, Solution, Stack, Surface

    Solver = Callable[[Stack, Options], Solution]

# Each solver's module and function. Importing one may compile kernels, so that waits until it is wanted.
_FUNCTIONS = {
    "joint": ("joint.solver", "solve_joint"),
    "arls": ("paper.arls", "solve_arls"),
    "alternating": ("paper.alternating", "solve_alternating"),
    "ratio-admm": ("paper.ratio", "solve_ratio_admm"),
    "ratio-fixed-point": ("paper.ratio", "solve_ratio_fixed_point"),
    "directional": ("paper.directional", "solve_directional"),
}
_REFINING = ("joint", "arls")
_COARSE_TO_FINE = ("arls", "alternating")
_ITERATING = (*_COARSE_TO_FINE, "ratio-admm", "ratio-fixed-point")
# For each of the `Options` that only some solvers have: those solvers, its flag, and what the others lack.
_SWITCHES = {
    "refine_intensities": (_REFINING, "--refine-intensities", "cannot refine LED intensities"),
    "full_resolution": (("joint",), "--full-resolution", "cannot work in tiles, at full resolution"),
    "estimator": (("arls",), "--estimator", "has no choice of estimator"),
    "self_shadows": (("arls",), "--no-self-shadows", "has no switch for self-shadows"),
    "lambda_": (("arls",), "--lambda", "has no lambda to set"),
    "iterations": (_ITERATING, "--iterations", "has no number of iterations to set"),
    "tolerance": (_ITERATING, "--tolerance", "has no tolerance to set"),
    "single_level": (_COARSE_TO_FINE, "--single-level", "has no choice of levels"),
    "momentum": (_COARSE_TO_FINE, "--no-momentum", "has no momentum to switch off"),
    "start": (_ITERATING, "--start", "cannot start from an earlier result"),
}
_PREVIEW_PIXELS, _MOST_PREVIEWS = 12_000, 3
_NEAR_ENOUGH = 0.1  # the distance found moves by a small part of the error in the one assumed


def solve(
    stack: "Stack",
    *,
    solver: str = "joint",
    distance: float | None = None,
    gray: bool = False,
    refine_intensities: bool = False,
    estimator: str = "cauchy",
    self_shadows: bool = True,
    lambda_: float | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    single_level: bool = False,
    momentum: bool = True,
    start: "Surface | None" = None,
    keep_islands: bool = False,
    unhurried: bool = False,
    progress: Progress = silent,
) -> "Solution":
    """Find depth, normals and albedo.

    `distance` (mm) is a starting guess, and fixes the scale only where the lights cannot reveal it.
    `gray` mixes the colour channels first. `refine_intensities` also estimates the LEDs' intensities.
    `keep_islands` keeps small parts that came out far from the rest: for `fuse`, which puts them in place.
    `unhurried` lets `joint` fit the light on finer pixels too, as it always does at full resolution.

    The rest is for the paper's solvers (docs/paper.md). `estimator` is the robust loss of `arls`, `lambda_`
    its width in median absolute deviations of the image values, and `self_shadows` clamps its shading at 0.
    A level ends after `iterations`, or once the energy changes by less than the part `tolerance`.
    `single_level` leaves out the pyramid, and `momentum` extrapolates between iterations.
    `start` is an earlier result on the stack's grid, from which to go on at full resolution.
    """
    from reconstruction.forward.fitted import FittedSolution
    from reconstruction.solvers import cropping

    switches: dict[str, Any] = {
        "estimator": estimator,
        "self_shadows": self_shadows,
        "lambda_": lambda_,
        "iterations": iterations,
        "tolerance": tolerance,
        "single_level": single_level,
        "momentum": momentum,
    }
    check_request(solver, distance=distance, refine_intensities=refine_intensities, start=start, **switches)
    check_request(solver, full_resolution=stack.fine is not None)
    refine_intensities |= stack.leds.intensities_guessed and solver in _REFINING and len(stack.leds) > 3
    function = load(solver, progress)
    began = time.perf_counter()
    window = cropping.window(stack)
    cropped = cropping.crop(stack, window, gray=gray)
    options = Options(distance, refine_intensities, unhurried=unhurried, progress=progress, **switches)
    if start is not None:
        depth, distance = cropping.starting_depth(start, window, stack)
        options = replace(options, start=depth, distance=distance)
    solution = function(cropped, options) if stack.travel is None else _following(function, cropped, options)
    solution = solution if keep_islands else _without_islands(solution)
    surface = replace(cropping.paste(solution.surface, window, stack), colour_matrix=stack.colour_matrix)
    if solution.distance_measured and solution.distance_uncertainty is None:
        solution = replace(solution, warnings=(*solution.warnings, _unchecked(solver)))
    solution = replace(solution, surface=surface, solver=solver, intensities_refined=refine_intensities)
    if isinstance(solution, FittedSolution) and (add_detail := solution.add_detail):
        solution = add_detail(replace(solution, add_detail=None), stack, progress)
    return replace(solution, seconds=time.perf_counter() - began)


def _without_islands(solution: "Solution") -> "Solution":
    from reconstruction.meshes.strays import islands_left_out, without_strays

    surface = without_strays(solution.surface)
    warnings = (*solution.warnings, *islands_left_out(solution.surface, surface))
    return replace(solution, surface=surface, warnings=warnings)


def _unchecked(solver: str) -> "Notice":
    from reconstruction.model.notices import caution

    return caution(
        "distance-unchecked",
        f"The {solver} solver does not say how well it knows the distance, and so the model's size.",
        "Compare with the default solver, which does.",
    )


def _following(function: "Solver", stack: "Stack", options: Options) -> "Solution":
    """Solve a subject that moved. Where its LEDs were depends on the distance, which small solves find."""
    from reconstruction.model.pyramid import pyramid

    assert stack.travel is not None
    distance = options.distance or stack.travel.distance
    surveyed = stack.travel.misalignment is not None and options.distance is None
    if options.start is not None or surveyed:
        return function(stack.at_distance(distance), options)
    small = pyramid(stack, _PREVIEW_PIXELS)[0]
    # A run that is cut short, as an experiment may be, would not find the distance.
    preview = replace(
        options,
        unhurried=False,
        progress=silent,
        iterations=None,
        tolerance=None,
        single_level=False,
        momentum=True,
    )
    for _ in range(_MOST_PREVIEWS):
        assumed = distance
        distance = function(small.at_distance(assumed), preview).distance
        if not math.isfinite(distance):
            return function(stack, options)
        if math.isclose(distance, assumed, rel_tol=_NEAR_ENOUGH):
            break
    return function(stack.at_distance(distance), options)


def check_request(solver: str, **chosen: Any) -> None:
    """Refuse options that no stack could be solved with. `chosen` are fields of `Options`.

    Of `start` it only matters whether there is one.
    """
    options, usual = Options(**chosen), Options()
    for kind, name, known in (("solver", solver, SOLVERS), ("estimator", options.estimator, ESTIMATORS)):
        if name not in known:
            raise InputError(f"There is no {kind} named {name!r}.", f"Choose one of {', '.join(known)}.")
    for name, (solvers, flag, lack) in _SWITCHES.items():
        if solver not in solvers and getattr(options, name) != getattr(usual, name):
            raise InputError(
                f"The {solver} solver {lack}.", f"Leave out {flag}, or use --solver {listed(solvers, 'or')}."
            )
    _check_values(options)


def _check_values(options: Options) -> None:
    distance, iterations, tolerance = options.distance, options.iterations, options.tolerance
    if distance is not None and not 10 <= distance <= 1e5:
        raise InputError(
            f"A distance of {distance:g} mm is outside the range of 10 to 100000 mm.",
            "Give the distance from camera to subject in millimetres, such as 700.",
        )
    if distance is not None and options.start is not None:
        raise InputError("--distance and --start both say where to start.", "Leave out one of them.")
    if options.lambda_ is not None and options.estimator == "least-squares":
        raise InputError("Least squares has no lambda.", "Leave out --lambda, or choose another --estimator.")
    if options.lambda_ is not None and not 1e-4 <= options.lambda_ <= 1e4:
        raise InputError(
            f"A lambda of {options.lambda_:g} is outside the range of 0.0001 to 10000.",
            "Give it in median absolute deviations of the image values; the paper has 0.1.",
        )
    if iterations is not None and not (isinstance(iterations, Integral) and iterations >= 1):
        raise InputError(f"A solver cannot run {iterations} iterations.", "Give a whole number from 1 up.")
    if tolerance is not None and not 0 <= tolerance < 1:
        raise InputError(
            f"A tolerance of {tolerance:g} is not from 0 to below 1.",
            "Give the energy's relative change at which to stop, such as 0.001; 0 runs all iterations.",
        )


def load(solver: str, progress: Progress = silent) -> "Solver":
    """The solver's function, ready to run."""
    from reconstruction.solvers.compiling import import_solver

    module, function = _FUNCTIONS[solver]
    return getattr(import_solver(module, progress), function)
