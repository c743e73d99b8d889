"""What the console has its child processes do. The work itself is that of the command line."""

import importlib
import io
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from reconstruction.errors import InputError
from reconstruction.exporting import export
from reconstruction.files.manifest import RESULT_FOLDER
from reconstruction.files.names import fitted
from reconstruction.files.result_paths import read_result
from reconstruction.loading.prefetch import Prefetch
from reconstruction.model import Calibration, Surface
from reconstruction.report.preview import light_mesh
from reconstruction.solvers import registry
from rig.console.worker.errands import Errand
from rig.console.worker.jobs import Blob
from rig.console.worker.meshing import packed
from rig.job import Job
from rig.pipeline.earlier import earlier_options, earlier_request
from rig.pipeline.freshness import staleness
from rig.pipeline.fusing import fuse_folder, request_of_view
from rig.pipeline.library import StoredScan
from rig.pipeline.request import Request
from rig.pipeline.series import fault_of_view, question_about, whether_to_rest
from rig.pipeline.solving import solve_again
from rig.pipeline.steps import reconstruct
from rig.pipeline.views import solve_view

_LONGEST_NAME = 100  # letters of a download's


def load_solver(job: Job) -> None:
    """So that the first subject does not wait for it."""
    registry.load(Request().solver, job.progress)
    importlib.import_module("rawpy")


def solve_as_fetched(errand: Errand, folder: Path, calibration: Calibration) -> None:
    """It is fed the files of frames, and delivers the mesh of a preview and then that of the result."""
    prefetch = Prefetch(calibration.camera, len(calibration.leds))
    for path in errand.fed():
        with suppress(InputError):  # The capture decodes it too, and says what is wrong.
            prefetch.add(path)

    def show(surface: Surface) -> None:
        errand.deliver(Blob(packed(light_mesh(surface))))

    request = earlier_request(folder)
    reconstruct(folder, folder / RESULT_FOLDER, request, errand, prefetch=prefetch, on_surface=show)


def fuse_as_shot(errand: Errand, folder: Path) -> None:
    """It is fed the number and the folder of each view, and delivers what to ask about it."""
    solved, faulty = {}, set[int]()
    for view, path in errand.fed():
        request = request_of_view(path, folder, earlier_request(folder))
        solved[path] = solve_view(path, request, lambda step, done: errand.stop_if_cancelled())
        faulty.discard(view)
        if notice := fault_of_view(view, solved[path]):
            faulty.add(view)
            errand.notify(notice)
        errand.deliver(question_about(view, solved[path]))
    errand.say(whether_to_rest(folder, faulty))
    options = earlier_options(folder)
    kept = {name: bool(options.get(name)) for name in ("closed", "keep_plate")}
    fuse_folder(folder, folder / RESULT_FOLDER, earlier_request(folder), errand, solved=solved, **kept)


def solve_stored(errand: Errand, folder: Path, changes: dict[str, Any]) -> None:
    solve_again(folder, errand, **changes)


def exported(errand: Errand, scan: StoredScan, ending: str, options: dict[str, Any]) -> Blob:
    """What `rig export` writes and says. A format of several files comes as a ZIP archive."""
    errand.progress("Reading the result", 0.0)
    result, stale = read_result(scan.result_file()), staleness(scan.result_folder)
    for sentence in stale:
        errand.say(f"It is out of date. {sentence}")
    with tempfile.TemporaryDirectory(prefix="rig-export-") as name:
        folder = Path(name)
        file = folder / download_name(folder, scan, "-outdated" * bool(stale) + ending)
        errand.progress(f"Making {file.name}", 0.1)
        errand.say(export(result, file, **options))
        files = sorted(folder.iterdir())
        if len(files) == 1:
            return Blob(file.read_bytes(), name=file.name)
        errand.progress(f"Packing {len(files)} files", 0.8)
        return zipped(files, f"{file.stem}.zip")


def download_name(folder: Path, scan: StoredScan, ending: str) -> str:
    return fitted(folder, scan.name.replace("/", "_")[-_LONGEST_NAME:], ending)


def zipped(files: list[Path], name: str) -> Blob:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for each in files:
            archive.write(each, each.name)
    return Blob(content.getvalue(), "application/zip", name)
