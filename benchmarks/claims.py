"""What the paper says of its methods, tried on the built-in mask, which is 697 mm away."""

from itertools import pairwise
from typing import TYPE_CHECKING

from benchmarks import scenes
from benchmarks.measuring import print_header, print_row
from reconstruction.solvers.options import ESTIMATORS, Options

if TYPE_CHECKING:
    from reconstruction.model import Stack, Surface

STARTS = 500, 650, 700, 750, 900  # mm, the paper's
PRINTED_ITERATIONS = 50  # as in the paper's figure of ARLS from different starts


def report(width: int) -> None:
    studio = scenes.studio("mask", width)
    stack, truth = studio.stack(), studio.truth()
    _starts(stack, truth)
    print()
    _estimators(stack, truth)


def _starts(stack: "Stack", truth: "Surface") -> None:
    from reconstruction.scoring import score

    print_header("distance / shape error in mm, from", *(f"{start} mm" for start in STARTS), "energy rose")
    shipped = [(name, as_shipped, "") for name in ("arls", "alternating", "ratio-admm", "ratio-fixed-point")]
    printed = [(name, as_printed, " as printed") for name in ("arls", "alternating")]
    for solver, method, label in shipped + printed:
        surfaces, histories = zip(*(method(solver, stack, start) for start in STARTS), strict=True)
        errors = [score(surface, truth) for surface in surfaces]
        cells = [f"{error.distance_mm:.1f} / {error.shape_mm:.1f}" for error in errors]
        rises = sum(any(b > 1.0001 * a for a, b in pairwise(history)) for history in histories)
        print_row(f"`{solver}`{label}", *cells, f"in {rises} of {len(STARTS)}")


def as_shipped(solver: str, stack: "Stack", start: float) -> tuple["Surface", tuple[float, ...]]:
    """The surface, and the energies on the full grid."""
    from reconstruction.solvers import solve

    solution = solve(stack, solver=solver, distance=start)
    return solution.surface, solution.energies[-1]


def as_printed(solver: str, stack: "Stack", start: float) -> tuple["Surface", tuple[float, ...]]:
    """Plain iterations on the full grid, with neither pyramid nor momentum; ARLS with least squares."""
    import numpy as np

    from reconstruction.solvers.paper import alternating, arls, estimators, iteration
    from reconstruction.solvers.paper.image_model import Pixels
    from reconstruction.solvers.paper.scale import flat_start

    pixels = Pixels(stack)
    z = flat_start(pixels.count, start)
    method: iteration.Method = alternating.Alternating(pixels, find_scale=True)
    state: iteration.Iterate = (z,)
    if solver == "arls":
        method = arls.Arls(pixels, estimators.ESTIMATORS["least-squares"], width=1.0)
        state = z, pixels.fit_albedo(z, pixels.usable), np.zeros(pixels.intensities.shape)
    energies = []
    for _ in range(PRINTED_ITERATIONS):
        state, energy = method.update(state)
        energies.append(energy)
    return pixels.surface(state[0], pixels.fit_albedo(state[0], pixels.usable)), tuple(energies)


def _estimators(stack: "Stack", truth: "Surface") -> None:
    from reconstruction.scoring import score
    from reconstruction.solvers import solve
    from reconstruction.solvers.paper.arls import solve_arls

    def row(name: str, surface: "Surface") -> None:
        result = score(surface, truth)
        print_row(
            name, *(f"{error:.2f}" for error in (result.distance_mm, result.shape_mm, result.normals_deg))
        )

    print_header("`arls` with", "distance mm", "shape mm", "normals °")
    plain = solve_arls(stack, Options(estimator="least-squares"), self_shadows=False)
    row("least-squares, no self-shadows", plain.surface)
    for estimator in ESTIMATORS:
        row(estimator, solve(stack, solver="arls", estimator=estimator).surface)
    row("cauchy, grey", solve(stack, solver="arls", gray=True).surface)
