"""Every solver on every scene."""

from collections.abc import Iterable, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from benchmarks.measuring import in_new_process, peak_megabytes, print_header, print_row
from reconstruction.errors import ScannerError

NEED_A_DISTANCE = "ratio-admm", "ratio-fixed-point", "directional"
TAPE_MEASURE = 50.0  # mm: how well an operator would know the distance
ERRORS = "coverage", "distance mm", "shape mm", "mean shape mm", "normals °"
COLUMNS = "given mm", "found mm", *ERRORS, "converged", "solve s", "peak MB"


def report(scenes: Iterable[tuple[str, Path]], solvers: Sequence[str]) -> bool:
    """Print the table, and say whether every solver gave a surface."""
    failures = []
    print_header("scene", "solver", *COLUMNS)
    for name, folder in scenes:
        for solver in solvers:
            try:
                cells = in_new_process(measure, folder, solver)
            except (ScannerError, BrokenProcessPool) as error:
                failures.append(f"{solver} failed on {name}: {error}")
                cells = ["failed"] + ["-"] * (len(COLUMNS) - 1)
            print_row(name, solver, *cells)
    for failure in failures:
        print(f"\n{failure}")
    return not failures


def measure(folder: Path, solver: str) -> list[str]:
    """The cells under COLUMNS. Only a solver that cannot measure the distance is given a rough one."""
    import numpy as np

    from reconstruction.files.result import read_surface
    from reconstruction.loading.stacks import load_stack
    from reconstruction.scoring import score
    from reconstruction.solvers import solve

    stack = load_stack(folder)
    truth = read_surface(folder / "truth.npz") if (folder / "truth.npz").exists() else None
    rough = None
    if truth is not None:
        rough = TAPE_MEASURE * max(1, round(float(np.nanmedian(truth.depth)) / TAPE_MEASURE))
    given = rough if solver in NEED_A_DISTANCE else None
    solution = solve(stack, solver=solver, distance=given)
    if not solution.distance_measured and given != rough:
        given = rough
        solution = solve(stack, solver=solver, distance=given)
    memory = peak_megabytes()

    errors = ["-"] * len(ERRORS)
    if truth is not None:
        result = score(solution.surface, truth)
        lengths = result.distance_mm, result.shape_mm, result.shape_mean_mm
        errors = [f"{result.coverage:.1%}", *(f"{mm:.2f}" for mm in lengths), f"{result.normals_deg:.2f}"]
    return [
        f"{given:.0f}" if given else "-",
        f"{solution.distance:.1f}",
        *errors,
        "yes" if solution.converged else "no",
        f"{solution.seconds:.1f}",
        f"{memory:.0f}",
    ]
