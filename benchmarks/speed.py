"""The default solver's speed targets, which are meant for two cores."""

import statistics
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks import scenes
from benchmarks.measuring import Usage, in_new_process, peak_megabytes, print_header, print_row, run_rig
from reconstruction.files.result import REPORT_FILE, read_report
from reconstruction.progress import COMPILING

REFERENCE = "bust"  # a data set of 770,850 pixels, the size of the paper's statuette
REFERENCE_PIXELS = 770_850
YARDSTICK_SIDE, YARDSTICK_PRODUCTS = 878, 600
REPEATS = 5
LINEAR = 1.25  # the most that time or memory per pixel may grow and still count as linear


@dataclass(frozen=True)
class Check:
    what: str
    measured: float
    limit: float
    unit: str


def report(reference: Path | None, temporary: Path) -> bool:
    """Print the table, and say whether every target was met."""
    return print_checks(checks(reference, temporary))


def print_checks(found: Iterable[Check]) -> bool:
    met = True
    print_header("what", "measured", "at most", "met")
    for check in found:
        passed = check.measured <= check.limit
        measured, limit = (
            f"{value:.4g} {check.unit}".strip() for value in (round(check.measured, 2), check.limit)
        )
        print_row(check.what, measured, limit, "yes" if passed else "NO")
        met &= passed
    return met


def checks(reference: Path | None, temporary: Path) -> Iterator[Check]:
    """Without the reference data set, the built-in mask stands in for it, at the same number of pixels."""
    yield Check(
        "`rig --help`", statistics.median(run_rig("--help").seconds for _ in range(REPEATS)), 0.5, "s"
    )
    yield from _first_run(temporary)

    full_size = in_new_process(scenes.photograph, "mask", scenes.FULL_WIDTH, temporary / "full-size")
    folder, name = (reference, REFERENCE) if reference else (full_size, "mask")
    solved, yardstick = in_new_process(time_solver, folder, REFERENCE_PIXELS, REPEATS)
    yield Check(f"{name}: solve from Python", solved.seconds, 2.7, "s")
    if reference:
        what = f"{name}: whole command"
        seconds, memory = _whole_command(what, reference, temporary / "reference", 7, 1000)
        reports = [read_report(file) for file in temporary.glob(f"reference-*/{REPORT_FILE}")]
        within = statistics.median(each.seconds.solve for each in reports)
        yield from (
            Check(
                f"{name}: solve in the command, over a yardstick of {yardstick:.1f} s",
                within / yardstick,
                0.35,
                "",
            ),
            seconds,
            Check(f"{what}, over the yardstick", seconds.measured / yardstick, 0.8, ""),
            memory,
        )
    yield from _whole_command("nine full-size RAW frames to mesh", full_size, temporary / "raw", 20, 2500)

    for times in 3, 10:
        larger, _ = in_new_process(time_solver, folder, times * REFERENCE_PIXELS, 1)
        what = f"{name} enlarged to {times} times the pixels: growth of"
        yield Check(f"{what} time", larger.seconds / solved.seconds, LINEAR * times, "times")
        yield Check(f"{what} memory", larger.megabytes / solved.megabytes, LINEAR * times, "times")


def _first_run(temporary: Path) -> Iterator[Check]:
    """The same small scan twice, with a cache of compiled kernels that starts empty."""
    folder = in_new_process(scenes.photograph, "mask", 576, temporary / "small")
    cache = {"NUMBA_CACHE_DIR": str(temporary / "cache")}
    first, second = (
        run_rig("reconstruct", folder, "--out", temporary / out, environment=cache)
        for out in ("first", "second")
    )
    yield Check("first-run compilation", first.seconds - second.seconds, 40, "s")
    yield Check("first runs that did not announce it", COMPILING not in first.output, 0, "")
    yield Check("second runs that compiled again", COMPILING in second.output, 0, "")


def _whole_command(what: str, folder: Path, out: Path, seconds: float, megabytes: float) -> Iterator[Check]:
    runs = [run_rig("reconstruct", folder, "--out", f"{out}-{repeat}") for repeat in range(REPEATS)]
    yield Check(what, statistics.median(run.seconds for run in runs), seconds, "s")
    yield Check(f"{what}, memory", max(run.megabytes for run in runs), megabytes, "MB")


def time_solver(folder: Path, pixels: int, repeats: int) -> tuple[Usage, float]:
    """The median solve of a data set resampled to that many pixels, and the median yardstick between them."""
    import cv2
    import numpy as np

    from reconstruction.loading.stacks import load_stack
    from reconstruction.model import scale_intrinsics
    from reconstruction.solvers import cropping, solve

    stack = load_stack(folder)
    factor = np.sqrt(pixels / np.count_nonzero(stack.mask))
    if abs(factor - 1) > 0.01:
        stack = cropping.crop(stack, cropping.window(stack), gray=False)

        def resized(grid: np.ndarray) -> np.ndarray:
            return cv2.resize(grid.astype(np.float32), None, fx=factor, fy=factor)

        mask = resized(stack.mask) > 0.5
        images = np.empty((len(stack.images), *mask.shape, stack.images.shape[-1]), np.float32)
        for led, image in enumerate(stack.images):
            images[led] = resized(image).reshape(images[led].shape)
        usable = np.stack([resized(flags) > 0.99 for flags in stack.usable])
        stack = replace(stack, images=images, usable=usable, mask=mask, K=scale_intrinsics(stack.K, factor))

    seconds, yardsticks, memory = [], [], 0.0
    for _ in range(repeats):
        seconds.append(solve(stack).seconds)
        memory = memory or peak_megabytes()
        yardsticks.append(time_yardstick())
    return Usage(statistics.median(seconds), memory), statistics.median(yardsticks)


def time_yardstick() -> float:
    """Seconds for SciPy's CSR products with a five-point Laplacian, which slow down with the machine."""
    import numpy as np
    from scipy import sparse

    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(YARDSTICK_SIDE, YARDSTICK_SIDE))
    laplacian = sparse.kronsum(line, line, format="csr")
    x = np.random.default_rng(0).random(YARDSTICK_SIDE**2)
    start = time.perf_counter()
    for _ in range(YARDSTICK_PRODUCTS):
        _ = laplacian @ x
    return time.perf_counter() - start
