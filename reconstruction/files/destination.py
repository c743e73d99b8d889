"""Output folders: tried before the work starts, and filled only when all of it is done."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from reconstruction.errors import InputError, OutputError
from reconstruction.files.atomic import remedy_for
from reconstruction.files.calibration_json import CALIBRATION_FILE
from reconstruction.files.frames import find_mask
from reconstruction.files.label import LABEL_FILE
from reconstruction.files.locks import scratch_path
from reconstruction.files.manifest import (
    ATTEMPT_FOLDER,
    EARLIER_MASKS_FOLDER,
    JOURNAL_FILE,
    MANIFEST_FILE,
    RAW_FOLDER,
    RECORD_FILE,
    REJECTED_FOLDER,
    RESULT_FOLDER,
    TRUTH_FILE,
)
from reconstruction.files.marks import MARKS_FILE
from reconstruction.files.picture_folder import picture_name
from reconstruction.files.picture_kinds import kind_by_name
from reconstruction.files.reading import find_file, folded
from reconstruction.files.result import COMPARISON_FILES, MESH_FILE, PAGE_FILE, REPORT_FILE, read_provenance
from reconstruction.files.result_paths import RESULT_FILES
from reconstruction.files.series import SERIES_FILE
from reconstruction.files.swapping import NEW, swap_in
from reconstruction.files.turntable import TURNTABLE_FILE

_CAPTURE_MARKS = (MANIFEST_FILE, JOURNAL_FILE)
_CAPTURE_FOLDERS = (RAW_FOLDER, REJECTED_FOLDER, ATTEMPT_FOLDER, EARLIER_MASKS_FOLDER)
_SCAN_FILES = (*_CAPTURE_MARKS, SERIES_FILE, RECORD_FILE, TURNTABLE_FILE, CALIBRATION_FILE, TRUTH_FILE)
_REMEDY = "Choose a folder that you may write to and that has free space."


def check_writable(folder: Path, *, needed_bytes: int = 0) -> None:
    """Try a write where `folder` is or will be, and leave nothing behind."""
    try:
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink()
        )
        if not nearest.is_dir():
            raise OutputError(f"Cannot write to {folder}: {nearest} is not a folder.", _REMEDY)
        with scratch_path(nearest) as trial:
            trial.mkdir()
            free = shutil.disk_usage(nearest).free
    except OSError as error:
        raise _cannot_write(folder, error) from error
    if free < needed_bytes:
        raise OutputError(
            f"Cannot write to {folder}: {free / 1e6:.0f} MB are free "
            f"and about {needed_bytes / 1e6:.0f} MB are needed.",
            _REMEDY,
        )


def check_outside_capture(out: Path) -> None:
    """Of a folder to write into: a capture's own files and its frames stay as they were shot."""
    resolved = Path(os.path.realpath(out))
    holders = [path.parent for path in (resolved, *resolved.parents) if folded(path.name) in _CAPTURE_FOLDERS]
    if capture := next(filter(_is_capture, (resolved, *holders)), None):
        raise OutputError(
            f"{out} holds a capture, and nothing is written among a capture's files.",
            f"Choose {capture / RESULT_FOLDER}, or another folder.",
        )


def check_output_file(path: Path, result: Path | None = None) -> None:
    """Refuse an export, a page or a screenshot in the place of a scan's or a result's own file.

    `result` is the .npz file that it is made from, whose inputs are guarded too, wherever they lie.
    """
    real = Path(os.path.realpath(path))
    folder, name = real.parent, folded(real.name)
    whose = None
    if any(folded(place.name) in _CAPTURE_FOLDERS and _is_capture(place.parent) for place in real.parents):
        whose = "lies among a capture's frames"
    elif (_is_capture(folder) or find_file(folder, SERIES_FILE)) and (name in _SCAN_FILES or _is_mask(real)):
        whose = "is the name of one of a capture's own files"
    elif name in (MARKS_FILE, LABEL_FILE):
        whose = "is the name of a scan's marks or of its label"
    elif name in (*RESULT_FILES, MESH_FILE, REPORT_FILE, PAGE_FILE) and _is_result(folder):
        whose = "is one of a result's own files"
    elif result and real.is_file() and any(map(real.samefile, _inputs_of(result))):
        whose = "is one of the files that the result was made from"
    if whose:
        raise OutputError(f"{path} {whose}, which are never written over.", "Choose another name or folder.")


def _is_capture(folder: Path) -> bool:
    return any(find_file(folder, name) for name in _CAPTURE_MARKS)


def _is_result(folder: Path) -> bool:
    return bool(find_file(folder, REPORT_FILE)) and any(find_file(folder, name) for name in RESULT_FILES)


def _is_mask(path: Path) -> bool:
    if kind_by_name(path) and picture_name(path) == "mask":
        return True
    with suppress(InputError):
        return find_mask(path.parent) == path
    return False


def _inputs_of(result: Path) -> list[Path]:
    inputs, settings = read_provenance(result.parent)
    if inputs:
        paths = inputs.paths(result.parent)
    else:
        paths = [Path(settings.get("input", ""), name) for name in settings.get("frames", "").split(", ")]
        paths.append(Path(settings.get("mask", "")))
    return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113


@contextmanager
def staging(folder: Path, main: str | None = None) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds.

    Others there stay, except that a result takes the place of either kind of result, and of its comparison.
    `main` names the file that the others describe; by default it is the result, or else the first.
    """
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_path(folder) as staged:
            (staged / NEW).mkdir(parents=True)
            yield staged / NEW
            _move_files(staged, folder, main)
    except OSError as error:
        raise _cannot_write(folder, error) from error
    except OutputError as error:
        # Name the folder that the user chose, not the scratch one.
        if isinstance(error.__cause__, OSError):
            raise _cannot_write(folder, error.__cause__) from error
        raise
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if it is empty


def _move_files(staged: Path, folder: Path, main: str | None) -> None:
    names = sorted(file.name for file in (staged / NEW).iterdir())
    for name in names:
        if (folder / name).is_dir():
            raise OutputError(f"Cannot write {folder / name}: it is a folder.", "Move it away.")
    results = [name for name in names if name in RESULT_FILES]
    outdated = {*RESULT_FILES, *COMPARISON_FILES}.difference(names) if results else ()
    if names:
        swap_in(staged, folder, main or (results or names)[0], outdated)


def _cannot_write(folder: Path, error: OSError) -> OutputError:
    return OutputError(f"Cannot write to {folder}: {error.strerror or error}.", remedy_for(error))
