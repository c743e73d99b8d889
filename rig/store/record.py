"""scan.json: what is known of a scan besides its frames and its result."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer

from reconstruction.errors import InputError, ScannerError
from reconstruction.files.calibration_json import CALIBRATION_FILE, read_calibration
from reconstruction.files.fields import RemedyEntry
from reconstruction.files.inputs import Option
from reconstruction.files.manifest import MANIFEST_FILE, RECORD_FILE, TRUTH_FILE, Manifest, read_manifest
from reconstruction.files.reading import FORMAT_VERSION, MAX_LEDS, MIN_LEDS, find_file, opened
from reconstruction.files.result import REPORT_FILE, read_provenance
from reconstruction.files.series import find_views, read_series
from reconstruction.files.text import read_json
from reconstruction.files.turntable import read_table_record
from rig.store.kinds import entries, kind_of, pictures

_REMEDY = "Correct it (see docs/formats.md), or remove it, which gives the scan another id."
_FULL_WIDTH = 2592  # pixels of the full-size simulated sensor, after binning


class ShotWith(BaseModel):
    """What it takes to assemble the same rig again."""

    sim: bool = False
    leds: int | None = Field(None, ge=MIN_LEDS, le=MAX_LEDS)
    full_size: bool = False
    seed: int = 0
    sitter: float | None = None
    config: Annotated[Path, PlainSerializer(str)] | None = None  # if one was named


class Failure(RemedyEntry):
    cause: str

    @classmethod
    def of(cls, error: ScannerError) -> "Failure":
        return cls(cause=error.cause, **cls.fields_of(error.remedy))

    def to_error(self) -> ScannerError:
        return ScannerError(self.cause, self.to_remedy())


class ScanRecord(BaseModel):
    model_config = ConfigDict(extra="allow")  # What a later version or a person adds is kept.

    format_version: int = FORMAT_VERSION
    id: str = Field(pattern=r"^[0-9a-f]{16}$")
    shot_with: ShotWith | None = None
    request: dict[str, Option] = {}  # the options of the solve, until a result has its own
    metered_from: dict[str, float] | None = None  # the ISO and shutter that test shots overruled
    failure: Failure | None = None  # of the last capture or solve


def read_record(folder: Path) -> ScanRecord:
    """A folder without one has an id all the same, which follows from what it holds."""
    if (folder / RECORD_FILE).exists():
        return read_json(folder / RECORD_FILE, ScanRecord, _REMEDY)
    return ScanRecord(id=_derived_id(folder))


def scan_id(folder: Path) -> str:
    """It stays when the folder is renamed, moved or copied."""
    return read_record(folder).id


def shot_with(folder: Path) -> ShotWith:
    """Of a capture or a series. Without a record, it is read from the frames."""
    if stored := read_record(folder).shot_with:
        # A rig that has moved house has its settings where any other command finds them.
        return (
            stored
            if stored.config and stored.config.is_file()
            else stored.model_copy(update={"config": None})
        )
    manifest = _first_manifest(folder)
    sim = read_table_record(folder).simulated or (folder / TRUTH_FILE).exists()
    calibration = find_file(folder, CALIBRATION_FILE) if sim else None
    return ShotWith(
        sim=sim,
        leds=len(manifest.frames) - 1 if manifest and len(manifest.frames) > MIN_LEDS else None,
        full_size=bool(calibration and read_calibration(calibration).camera.width >= _FULL_WIDTH),
    )


def _first_manifest(folder: Path) -> Manifest | None:
    for view in find_views(folder).folders if kind_of(folder) == "series" else [folder]:
        if find_file(view, MANIFEST_FILE):
            with suppress(InputError):
                return read_manifest(view)
    return None


def _derived_id(folder: Path) -> str:
    """The store writes it down before it changes anything."""
    kind, marks = kind_of(folder), list[object]()
    if kind == "result" and (inputs := read_provenance(folder)[0]) and inputs.scan:
        return inputs.scan
    if kind == "series" and "created" in (series := read_series(folder)).model_fields_set:
        marks.append(series.created)
    if manifest := _first_manifest(folder):
        marks.append([(frame.file, frame.sha256, frame.card_stamp) for frame in manifest.frames])
    else:
        shown = pictures(entries(folder)) if kind == "frames" else []
        for name in shown[len(shown) // 2 :][:1] or [REPORT_FILE]:
            with suppress(InputError), opened(folder / name) as file:
                file.seek((folder / name).stat().st_size // 2)  # The edge of a picture is black in any scan.
                marks.append((file.tell(), file.read(65536)))
    return hashlib.sha256(repr(marks or folder.resolve()).encode()).hexdigest()[:16]
