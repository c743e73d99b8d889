"""What a result was made from, and whether that is still what its folder holds."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.calibration_json import calibration_id
from reconstruction.files.frames import find_mask
from reconstruction.files.inputs import FileMark, Inputs, Option, ViewInputs
from reconstruction.files.label import read_label
from reconstruction.files.manifest import RAW_FOLDER, RESULT_FOLDER, checksum
from reconstruction.files.reading import find_file
from reconstruction.files.result import REPORT_FILE, read_provenance
from reconstruction.files.series import find_views
from reconstruction.loading.sources import Source
from reconstruction.wording import name_views
from rig.pipeline.request import Request, path_from
from rig.store.attempts import readable_manifest
from rig.store.kinds import entries, kind_of
from rig.store.record import scan_id
from rig.store.scan import owner_of

_COPYING_SECONDS = 60  # by which copying a folder may put its files' times out of order
_NO_PICTURE = re.compile(rf".*\.(json|npz)|{RAW_FOLDER}|{RESULT_FOLDER}")
# What has changed: of a single capture, and of views of a series.
_SENTENCES = {
    "shot": ("It was shot again after the model was made.", "The model is older than the frames of {}."),
    "frames": ("A picture has changed since the model was made.", "The model is older than a picture of {}."),
    "mask": ("The mask has changed since the model was made.", "The model is older than the mask of {}."),
    "calibration": ("The calibration has changed since the model was made.",) * 2,
}


def view_inputs(folder: Path, request: Request, source: Source | None) -> ViewInputs:
    """To be taken before the frames are decoded. `source` is None for a view that cannot be opened."""
    manifest = readable_manifest(folder)
    known = {folder / frame.file: frame.sha256 for frame in manifest.frames} if manifest else {}
    lights = (source.stored.path, source.stored.camera_path) if source else (request.calibration,)
    pictures = source.frames.photographs if source else ()
    if source and source.frames.more_masks:
        pictures += source.frames.masks

    def marks(paths: Iterable[Path | None]) -> list[FileMark]:
        return [mark for path in paths if path and (mark := _mark(path, folder, known.get(path)))]

    return ViewInputs(
        attempt=manifest.attempt if manifest else None,
        fingerprint=manifest.fingerprint if manifest else None,
        frames=marks(pictures),
        mask=next(iter(marks([own_mask(folder)])), None),
        given_mask=next(iter(marks([request.mask])), None),
        calibration=marks(lights),
    )


def inputs_of(folder: Path, out: Path, options: dict[str, Option], views: list[ViewInputs]) -> Inputs:
    """Of a result in `out`."""
    inputs = Inputs(
        folder=".." if is_own_result(folder, out) else str(folder.resolve()), request=options, views=views
    )
    with suppress(InputError):
        inputs.scan = scan_id(folder) if kind_of(folder) else None
    with suppress(InputError):
        inputs.label = read_label(owner_of(folder)) or None
    if manifest := readable_manifest(folder / views[0].folder):
        inputs.shot = manifest.created
    elif times := [mark.modified_ns for view in views for mark in view.frames]:
        inputs.shot = datetime.fromtimestamp(min(times) // 10**9).astimezone().isoformat()
    lights = [folder / view.folder / view.calibration[0].path for view in views if view.calibration]
    if lights and lights[0].suffix.lower() == ".json":
        with suppress(InputError):
            inputs.calibration = calibration_id(lights[0])
    return inputs


def is_own_result(folder: Path, out: Path) -> bool:
    return out.resolve() == folder.resolve() / RESULT_FOLDER


def is_current(result: Path) -> bool:
    return not staleness(result)


def staleness(result: Path) -> tuple[str, ...]:
    """A sentence for each way in which the result in this folder is older than its inputs."""
    inputs, settings = read_provenance(result)
    return stale_because(result, inputs, settings) if inputs or settings else ()


def stale_because(result: Path, inputs: Inputs | None, settings: dict[str, str]) -> tuple[str, ...]:
    """For a report that has been read. Inputs that are merely gone, as into an archive, change nothing."""
    changes = _changes(inputs.source(result), inputs) if inputs else _guessed_changes(result, settings)
    views: dict[str, list[str]] = {}
    for what, view in changes:
        views.setdefault(what, []).append(view.lstrip("0") if view.isdecimal() and int(view) else view)
    return tuple(
        _SENTENCES[what][1].format(name_views(names)) if any(names) else _SENTENCES[what][0]
        for what, names in views.items()
    )


def has_new_mask(folder: Path, view: ViewInputs) -> bool:
    """Whether one was painted, changed or set aside in the view's own folder since."""
    mask = own_mask(folder)
    if mask is None or view.mask is None:
        return (mask is None) != (view.mask is None)
    return _differs(mask, view.mask)


def _changes(source: Path, inputs: Inputs) -> Iterator[tuple[str, str]]:
    for view in inputs.views:
        folder = source / view.folder
        manifest = readable_manifest(folder)
        if manifest and manifest.fingerprint != view.fingerprint:
            yield "shot", view.folder
            continue
        # A capture's frames are held to its manifest whenever they are read.
        if not manifest and any(_differs(folder / mark.path, mark) for mark in view.frames):
            yield "frames", view.folder
        given = view.given_mask and _differs(folder / view.given_mask.path, view.given_mask)
        if given or ((manifest or kind_of(folder) == "frames") and has_new_mask(folder, view)):
            yield "mask", view.folder
        if any(_differs(folder / mark.path, mark) for mark in view.calibration):
            yield "calibration", view.folder


def _guessed_changes(result: Path, settings: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Earlier versions kept only prose, so a scan's own result is judged by that and by its files' times."""
    scan, report = result.resolve().parent, find_file(result, REPORT_FILE)
    kind = kind_of(scan) if result.resolve().name == RESULT_FOLDER else None
    if report is None or kind not in ("capture", "series"):
        return
    with suppress(InputError, OSError, ValueError):
        made = report.stat().st_mtime + _COPYING_SECONDS
        for folder in find_views(scan).folders if kind == "series" else [scan]:
            name = folder.name if kind == "series" else ""
            manifest, mask = readable_manifest(folder), own_mask(folder)
            was_automatic = kind == "capture" and settings.get("mask") == "automatic"
            # Only a later version than the result's names its attempts.
            if manifest and (manifest.attempt or datetime.fromisoformat(manifest.created).timestamp() > made):
                yield "shot", name
            elif mask and (was_automatic or mask.stat().st_mtime > made):
                yield "mask", name


def own_mask(folder: Path) -> Path | None:
    """The one for all frames. Where each frame has its own, there is none."""
    if any(not _NO_PICTURE.fullmatch(name) for name in entries(folder)):  # or else no file need be opened
        with suppress(InputError):
            return find_mask(folder)
    return None


def _mark(path: Path, folder: Path, sha256: str | None) -> FileMark | None:
    with suppress(OSError, InputError):
        size, modified = (found := path.stat()).st_size, found.st_mtime_ns
        name = path_from(folder, path)
        if (
            path.resolve().parent == owner_of(folder).resolve() != folder.resolve()
        ):  # as a series' calibration lies beside its views
            name = f"../{path.name}"
        return FileMark(path=name, size=size, modified_ns=modified, sha256=sha256 or checksum(path))
    return None


def _differs(path: Path, mark: FileMark) -> bool:
    try:
        found = path.stat()
        if (found.st_size, found.st_mtime_ns) == (mark.size, mark.modified_ns):
            return False
        return found.st_size != mark.size or _checksum(path, _identity(found)) != mark.sha256
    except (OSError, InputError, ValueError):
        return False


def _identity(found: os.stat_result) -> tuple[int, ...]:
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


@lru_cache(maxsize=8192)
def _checksum(path: Path, identity: tuple[int, ...]) -> str:
    """A copied library has new times on all its files, and is listed again and again."""
    return checksum(path)
