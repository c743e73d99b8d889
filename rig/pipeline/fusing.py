"""A folder of views, from its files to one model."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from reconstruction import __version__
from reconstruction.correction.white_balance import WhiteBalance
from reconstruction.errors import InputError
from reconstruction.exporting import write_model_mesh
from reconstruction.files import atomic, result
from reconstruction.files.calibration_json import CALIBRATION_FILE
from reconstruction.files.destination import check_outside_capture, check_writable, staging
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.fused import MODEL_FILE, write_model
from reconstruction.files.fused_report import FusedReport, FusedSeconds, ViewReport
from reconstruction.files.inputs import Option
from reconstruction.files.reading import find_file
from reconstruction.files.series import SERIES_FILE, find_views
from reconstruction.files.text import write_json
from reconstruction.fusion.entry import fuse
from reconstruction.fusion.outcome import Fusion, too_few_left
from reconstruction.model import Severity
from reconstruction.progress import COMPILING, Progress
from reconstruction.report.fused import fused_page
from rig.job import Job
from rig.pipeline.destinations import solving_into
from rig.pipeline.freshness import inputs_of
from rig.pipeline.request import Request
from rig.pipeline.views import SolvedView, common_notices, refusals, solve_view, worth_fusing

_NEEDED_BYTES = 200_000_000  # for the finest mesh, twice
_PER_VIEW = ("input", "frames")


def fuse_folder(
    folder: Path, out: Path, request: Request, job: Job, *,
    closed: bool = False, keep_plate: bool = False, solved: Mapping[Path, SolvedView] | None = None,
) -> FusedReport:  # fmt: skip
    """Write model.npz, mesh.ply, report.json and report.html into `out`: all of them or none.

    `solved` has the views that were solved while later ones were shot.
    """
    with solving_into(folder, out):
        return _fuse(folder, out, request, job, closed, keep_plate, solved or {})


def fusing_options(
    request: Request, folder: Path | None, *, closed: bool, keep_plate: bool
) -> dict[str, Option]:
    """As they are stored."""
    chosen = {"closed": closed, "keep_plate": keep_plate}
    return request.options(folder) | {name: True for name, is_on in chosen.items() if is_on}


def request_of_view(view: Path, series: Path, request: Request) -> Request:
    """A view without a calibration of its own takes that of the series."""
    if request.calibration or find_file(view, CALIBRATION_FILE):
        return request
    return replace(request, calibration=find_file(series, CALIBRATION_FILE))


def _fuse(
    folder: Path,
    out: Path,
    request: Request,
    job: Job,
    closed: bool,
    keep_plate: bool,
    solved: Mapping[Path, SolvedView],
) -> FusedReport:
    if request.white_balance and WhiteBalance.parse(request.white_balance).grey:
        raise InputError(
            "A grey pixel cannot set the white balance of a series, as each view shows another spot there.",
            "Reconstruct one view with it, and give the three factors that its report lists.",
        )
    found = find_views(folder)
    check_outside_capture(out)
    check_writable(out, needed_bytes=_NEEDED_BYTES)
    views = []
    for number, path in enumerate(found.folders):
        progress = _part_of(job.progress, number, len(found.folders))
        views.append(solved.get(path) or solve_view(path, request_of_view(path, folder, request), progress))

    start, offered = time.perf_counter(), worth_fusing(views)
    fusion = fuse(
        (view.surface for view in offered if view.surface),
        names=[view.name for view in offered],
        degrees=[found.degrees[views.index(view)] for view in offered],
        motor=found.motor,
        living=found.living,
        closed=closed,
        keep_plate=keep_plate,
        progress=job.progress,
    )
    used, refused = (
        [view for view in offered if view.name not in fusion.left_out],
        [view for view in views if view not in offered],
    )
    unlisted = [f"{path.name} is not listed in {SERIES_FILE}, and was not used." for path in found.unlisted]
    notices = [each for each in fusion.notices if each.code != "views-missing"]
    fusion = replace(
        fusion,
        left_out=tuple(view.name for view in views if view not in used),
        notices=(*too_few_left(len(used), len(views)), *refusals(refused), *notices, *common_notices(used)),
        corrections=(*fusion.corrections, *unlisted, *(each for view in used for each in view.remarks)),
    )
    seconds = FusedSeconds(
        solve=round(sum(view.seconds for view in views), 3), fuse=round(time.perf_counter() - start, 3)
    )

    job.progress("Saving the model", 0.0)
    settings = {"input": str(folder)} | {
        key: value for key, value in used[0].settings.items() if key not in _PER_VIEW
    }
    report = _report(fusion, used, seconds, settings)
    report.inputs = inputs_of(
        folder,
        out,
        fusing_options(request, folder, closed=closed, keep_plate=keep_plate),
        [view.inputs.model_copy(update={"folder": view.name}) for view in views],
    )
    with staging(out) as scratch:
        write_model(scratch / MODEL_FILE, fusion.model)
        write_model_mesh(scratch / result.MESH_FILE, fusion.model)
        title, uncertainty = folder.resolve().name, report.distance_uncertainty_mm
        page = fused_page(fusion, title=title, settings=settings, uncertainty=uncertainty)
        atomic.write_text(scratch / result.PAGE_FILE, page)
        write_json(scratch / result.REPORT_FILE, report)
        job.stop_if_cancelled()
    for sentence in unlisted:
        job.say(sentence)
    for notice in fusion.notices:
        job.notify(notice)
    return report


def _part_of(progress: Progress, number: int, count: int) -> Progress:
    """A view's own steps would print several lines for each view."""
    return lambda step, done: progress(
        step if step == COMPILING else f"Solving {count} views", number / count
    )


def _report(
    fusion: Fusion, used: list[SolvedView], seconds: FusedSeconds, settings: dict[str, str]
) -> FusedReport:
    # The views share the calibration's error, so their mean is hardly better known than one of them.
    deviations = [view.distance_uncertainty for view in used if view.distance_uncertainty]
    return FusedReport(
        version=__version__,
        good=fusion.severity is Severity.GOOD,
        severity=fusion.severity,
        verdict=fusion.verdict,
        warnings=list(map(str, fusion.notices)),
        notices=[NoticeEntry.of(notice) for notice in fusion.notices],
        coverage=fusion.coverage,
        disagreement_mm=fusion.disagreement,
        distance_uncertainty_mm=float(np.median(deviations)) if deviations else None,
        distance_mm=float(np.median([view.distance or 0 for view in used])),
        shared_scale_uncertainty=used[0].shared_scale_uncertainty,
        triangles=len(fusion.model.faces),
        closed=fusion.model.closed,
        views=[
            ViewReport(
                name=view.name,
                degrees=view.degrees,
                to_first=view.to_first.tolist(),
                confirmed=view.confirmed,
                disagreement_mm=view.disagreement,
                correction_mm=view.correction,
            )
            for view in fusion.views
        ],
        left_out=list(fusion.left_out),
        seconds=seconds,
        corrections=list(fusion.corrections),
        settings=settings,
    )
