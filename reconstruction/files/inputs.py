"""`inputs` of report.json: what a result was made from, exactly enough to tell when that has changed."""

import hashlib
from pathlib import Path

from pydantic import BaseModel

from reconstruction.files.label import Label

Option = bool | int | float | str


class FileMark(BaseModel):
    """A file of the same size and time counts as unchanged; any other is known by its checksum."""

    path: str  # from the view's folder, or else absolute
    size: int
    modified_ns: int
    sha256: str


class ViewInputs(BaseModel):
    folder: str = ""  # within a series
    attempt: str | None = None
    fingerprint: str | None = None  # of a capture's manifest
    frames: list[FileMark] = []
    mask: FileMark | None = None  # None if the folder had none
    given_mask: FileMark | None = None  # one that was named in its place
    calibration: list[FileMark] = []

    @property
    def frames_id(self) -> str:
        """It changes only when the view is shot again."""
        checksums = "".join(sorted(mark.sha256.lower() for mark in self.frames))
        return hashlib.sha256(checksums.encode()).hexdigest()[:16]


class Inputs(BaseModel):
    scan: str | None = None  # its id
    calibration: str | None = None  # its id, if it is a calibration.json
    shot: str | None = None  # when, in ISO 8601
    label: Label | None = None  # as it was at the solve, for a result that is parted from its scan
    folder: str  # ".." for a scan's own result, or else absolute
    request: dict[str, Option] = {}  # the options that differ from their defaults
    views: list[ViewInputs]

    def source(self, result: Path) -> Path:
        """The folder that the result in the folder `result` was made from."""
        return result.resolve().parent if self.folder == ".." else Path(self.folder)

    @property
    def names_files_elsewhere(self) -> bool:
        return any(
            Path(mark.path).is_absolute() or (mark.path.startswith("..") and not view.folder)
            for view in self.views
            for mark in (view.given_mask, *view.calibration)
            if mark
        )

    def paths(self, result: Path) -> list[Path]:
        source = self.source(result)
        return [
            source / view.folder / mark.path
            for view in self.views
            for mark in (*view.frames, view.mask, view.given_mask, *view.calibration)
            if mark
        ]
