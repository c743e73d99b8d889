"""One folder, from its files to its result."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from reconstruction import __version__
from reconstruction.correction.white_balance import CALIBRATION
from reconstruction.diagnosis import Diagnosis, check_stack, diagnose
from reconstruction.errors import InputError, SolveError
from reconstruction.exporting import export
from reconstruction.files import atomic, result
from reconstruction.files.destination import check_outside_capture, check_writable, staging
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.result_paths import find_result, read_result
from reconstruction.forward.fitted import FittedSolution
from reconstruction.loading.memory import claim_blas_buffers, enough_memory, is_limited
from reconstruction.loading.prefetch import Prefetch
from reconstruction.loading.sources import Source, open_source
from reconstruction.loading.stacks import load_source, surveyor
from reconstruction.model import Solution, Stack, Surface
from reconstruction.model.notices import as_notices
from reconstruction.progress import COMPILING, Progress
from reconstruction.report.scan import scan_page, scan_pictures
from reconstruction.solvers import registry, solve
from rig import heap
from rig.job import Job
from rig.pipeline.destinations import solving_into
from rig.pipeline.freshness import inputs_of, view_inputs
from rig.pipeline.request import Request

_SURFACE_BYTES_PER_PIXEL = 32
# The memory that a solve's fine levels take, and the megabytes that can be cleared during its coarse ones.
_PIXELS_PER_MEGABYTE, _MOST_PREPARED = 2500, 300
_PREVIEW_SIDE = 260  # pixels across the picture, of which a face takes some 9,000; fewer save little time


def reconstruct(
    folder: Path,
    out: Path,
    request: Request,
    job: Job,
    *,
    prefetch: Prefetch | None = None,
    on_surface: Callable[[Surface], None] | None = None,
) -> result.Report:
    """Write result.npz, mesh.ply, report.json and report.html into `out`: all of them or none.

    The job hears of faults in the photographs before the solve, which may be long or fail because of them.
    `on_surface` gets a coarse one as a preview, from another thread, and then the full one, both before
    they are judged.
    """
    with solving_into(folder, out):
        return _reconstruct(folder, out, request, job, prefetch, on_surface)


def _reconstruct(
    folder: Path,
    out: Path,
    request: Request,
    job: Job,
    prefetch: Prefetch | None,
    on_surface: Callable[[Surface], None] | None,
) -> result.Report:
    start, progress = time.perf_counter(), job.progress
    source = open_requested(folder, request, prefetch)
    earlier = _read_start(request.start) if request.start else None
    check_outside_capture(out)
    grid = source.result_camera
    check_writable(out, needed_bytes=_SURFACE_BYTES_PER_PIXEL * grid.width * grid.height)
    inputs = inputs_of(folder, out, request.options(folder), [view_inputs(folder, request, source)])
    for sentence in source.passed_over:
        job.say(sentence)
    with _previewing(source, request, job, on_surface):
        stack = load_with_solver(source, request, progress)
    load_seconds = time.perf_counter() - start
    if not is_limited():
        heap.prepare(min(int(np.count_nonzero(stack.mask)) // _PIXELS_PER_MEGABYTE, _MOST_PREPARED))
    early = as_notices([*stack.warnings, *check_stack(stack)])
    for notice in early:
        job.notify(notice)

    solution = solve_as_requested(stack, request, progress, earlier)

    progress("Checking and saving the result", 0.0)
    settings = settings_of(source, request)
    with staging(out) as scratch, ThreadPoolExecutor(2) as pool:
        judging = pool.submit(diagnose, stack, solution)
        meshing = pool.submit(export, (solution.binned or solution).surface, scratch / result.MESH_FILE)
        saving = pool.submit(result.write_surface, scratch / result.SURFACE_FILE, solution.surface)
        if on_surface:
            on_surface(solution.surface)
        pictures = scan_pictures(stack, solution)
        diagnosis, title = judging.result(), folder.resolve().name
        page = scan_page(stack, solution, diagnosis, title=title, settings=settings, pictures=pictures)
        atomic.write_text(scratch / result.PAGE_FILE, page)
        report = _report(stack, solution, diagnosis, settings, load_seconds)
        report.inputs = inputs
        result.write_report(scratch / result.REPORT_FILE, report)
        saving.result()
        meshing.result()
        job.stop_if_cancelled()
    for notice in diagnosis.notices:
        if notice not in early:
            job.notify(notice)
    return report


@contextmanager
def _previewing(
    source: Source, request: Request, job: Job, show: Callable[[Surface], None] | None
) -> Iterator[None]:
    """Solve the frames coarsely while the block runs. If that fails, the full solve will say why."""

    def progress(step: str, done: float) -> None:
        job.progress(step if step == COMPILING else "Making a preview", 0.0)

    def solve_coarsely(stack: Stack) -> None:
        assert show
        show(solve_as_requested(stack, request, lambda step, done: job.stop_if_cancelled()).surface)

    solving = None
    with ThreadPoolExecutor(1) as pool:
        if show:
            factor = max(round(max(source.camera.width, source.camera.height) / _PREVIEW_SIDE), 2)
            with suppress(InputError):
                solving = pool.submit(
                    solve_coarsely, load_with_solver(source.coarser(factor), request, progress, flat=True)
                )
        yield
    if solving:
        with suppress(InputError, SolveError):
            solving.result()


def open_requested(folder: Path, request: Request, prefetch: Prefetch | None = None) -> Source:
    return open_source(
        folder,
        request.calibration,
        camera=request.camera,
        mask=request.mask,
        gamma=request.gamma,
        white_balance=request.white_balance or (CALIBRATION if request.gray else None),  # no colour to doubt
        prefetch=prefetch,
        full_resolution=request.full_resolution,
        tiles=request.solver == "joint",
    )


def solve_as_requested(
    stack: Stack, request: Request, progress: Progress, start: Surface | None = None, *, to_fuse: bool = False
) -> Solution:
    """`start` is what the request's `start` holds."""
    options: dict[str, Any] = request.solver_options | {"keep_islands": to_fuse, "unhurried": to_fuse}
    return solve(stack, solver=request.solver, gray=request.gray, start=start, progress=progress, **options)


def _read_start(path: Path) -> Surface:
    earlier = read_result(find_result(path))
    if not isinstance(earlier, Surface):
        raise InputError(
            f"{path} is a fused model, which no solver can start from.",
            "Give --start the result of one view, made from the same frames.",
        )
    return earlier


def load_with_solver(source: Source, request: Request, progress: Progress, *, flat: bool = False) -> Stack:
    """Decoders release the interpreter, so the solver's kernels can be loaded meanwhile.

    `flat` spares a subject that moved its poses in 3D.
    """
    frames_read, kernels_loaded = Event(), Event()

    def survey(stack: Stack) -> Solution:
        frames_read.set()
        kernels_loaded.wait()
        return surveyor(progress, request.distance, request.refine_intensities)(stack)

    with enough_memory(source.folder, source.header), ThreadPoolExecutor(1) as pool:
        if is_limited():  # Short of memory, NumPy raises an error, but LLVM aborts and BLAS tries for ever.
            claim_blas_buffers()
            registry.load(request.solver, progress)
        loading = pool.submit(load_source, source, progress=progress, survey=None if flat else survey)
        loading.add_done_callback(lambda _: frames_read.set())

        def announce_compiling(step: str, done: float) -> None:
            frames_read.wait()
            if loading.done():
                loading.result()  # a bad frame is reported before the long wait, not after it
            progress(step, done)

        try:
            registry.load(request.solver, announce_compiling)
        finally:
            kernels_loaded.set()
        return loading.result()


def settings_of(source: Source, request: Request) -> dict[str, str]:
    """Enough to make this result again."""
    mask, exposure = source.frames.mask, source.frames.exposure
    settings = {
        "input": str(source.folder),
        "frames": ", ".join(path.name for path in source.frames.lit),
        "calibration": str(source.stored.path),
        "camera file": str(source.stored.camera_path or ""),
        "gamma": request.gamma or "",
        "white balance": request.white_balance or "",
        "mask": str(mask) if mask else "automatic",
        "solver": request.solver,
        "estimator": request.estimator if request.solver == "arls" else "",
        "self-shadows": "" if request.self_shadows else "no",
        "lambda": f"{request.lambda_:g}" if request.lambda_ else "",
        "iterations": str(request.iterations or ""),
        "tolerance": "" if request.tolerance is None else f"{request.tolerance:g}",
        "single level": "yes" if request.single_level else "",
        "momentum": "" if request.momentum else "no",
        "start": str(request.start or ""),
        "distance": f"{request.distance:g} mm" if request.distance else "not given",
        "gray": "yes" if request.gray else "no",
        "refine intensities": "yes" if request.refine_intensities else "no",
        "full resolution": "yes" if request.full_resolution else "",
        "exposure": str(exposure) if exposure else "",
    }
    settings |= {key: value for key, value in source.settings.items() if key not in settings}
    return {key: value for key, value in settings.items() if value}


def _report(
    stack: Stack, solution: Solution, diagnosis: Diagnosis, settings: dict[str, str], load_seconds: float
) -> result.Report:
    return result.Report(
        version=__version__,
        solver=solution.solver,
        converged=bool(solution.converged),
        termination=solution.termination.value if isinstance(solution, FittedSolution) else None,
        warnings=list(diagnosis.warnings),
        seconds=result.Seconds(solve=round(solution.seconds, 3), load=round(load_seconds, 3)),
        notices=[NoticeEntry.of(notice) for notice in diagnosis.notices],
        notes=list(diagnosis.notes),
        severity=diagnosis.severity,
        good=diagnosis.good,
        verdict=diagnosis.verdict,
        pixels=int(np.count_nonzero(solution.surface.mask)),
        distance_mm=solution.distance,
        distance_measured=bool(solution.distance_measured),
        distance_uncertainty_mm=_finite([solution.distance_uncertainty])[0],
        shared_scale_uncertainty=stack.leds.errors.scale,
        residual_per_led=_finite(diagnosis.residual_per_led),
        led_intensities=solution.leds.intensities.tolist(),
        strayed_leds=[led + 1 for led in diagnosis.strayed_leds],
        energies=[_finite(level) for level in solution.energies],
        corrections=list(stack.corrections),
        settings=settings,
    )


def _finite(values: Iterable[float | None]) -> list[float | None]:
    """JSON has no NaN."""
    return [float(value) if value is not None and math.isfinite(value) else None for value in values]
