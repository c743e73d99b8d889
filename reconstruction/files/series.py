"""A folder of views: series.json where the rig shot them, or else a subfolder for each."""

import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated, Literal

from pydantic import BaseModel, Field, field_validator, model_validator

from reconstruction.errors import InputError
from reconstruction.files.fields import Number
from reconstruction.files.fused import MODEL_FILE
from reconstruction.files.manifest import MANIFEST_FILE, RESULT_FOLDER, now
from reconstruction.files.reading import FORMAT_VERSION, all_files, find_file, folded
from reconstruction.files.result import REPORT_FILE
from reconstruction.files.text import read_json, write_json
from reconstruction.remedies import InTerminal, Remedy

SERIES_FILE = "series.json"
MIN_VIEWS, MAX_VIEWS = 2, 120

_REMEDY = "Restore it from a copy, correct it (see docs/formats.md), or remove it to fuse every subfolder."


class ViewEntry(BaseModel):
    folder: str  # a capture folder within the series; it does not exist until the view is shot
    degrees: Number  # since the first view, anticlockwise seen from above: as the motor turned, or as asked

    @field_validator("folder")
    @classmethod
    def _is_a_name(cls, folder: str) -> str:
        if PureWindowsPath(folder).name != folder or folder in ("", "..") or not folder.isprintable():
            raise ValueError("should be the name of a folder beside this file")
        return folder


class Series(BaseModel):
    format_version: int = FORMAT_VERSION
    created: str = Field(default_factory=now)
    turned_by: Literal["motor", "hand"]
    living: bool | None = None  # whether the views may deform; None leaves that to the fusion
    views: Annotated[list[ViewEntry], Field(min_length=MIN_VIEWS, max_length=MAX_VIEWS)]

    @model_validator(mode="after")
    def _lists_each_once(self) -> "Series":
        if len({folded(view.folder) for view in self.views}) < len(self.views):
            raise ValueError("a folder is listed twice")
        return self


def read_series(folder: Path) -> Series:
    return read_json(find_file(folder, SERIES_FILE) or folder / SERIES_FILE, Series, _REMEDY)


def write_series(folder: Path, series: Series) -> None:
    write_json(folder / SERIES_FILE, series)


@dataclass(frozen=True)
class ViewFolders:
    """In the order of turning."""

    folders: tuple[Path, ...]
    degrees: tuple[float, ...]
    motor: bool = False
    unlisted: tuple[Path, ...] = ()  # subfolders that series.json does not name
    living: bool | None = None


def find_views(folder: Path) -> ViewFolders:
    all_files(folder)  # explains a folder that is missing or unreadable
    present = sorted(filter(_may_be_view, folder.iterdir()), key=lambda path: by_numbers(path.name))
    if find_file(folder, SERIES_FILE):
        series, by_name = read_series(folder), {folded(path.name): path for path in present}
        listed = tuple(by_name.get(folded(view.folder), folder / view.folder) for view in series.views)
        degrees, unlisted = (
            (view.degrees for view in series.views),
            (path for path in present if path not in listed),
        )
        return ViewFolders(
            listed, tuple(degrees), series.turned_by == "motor", tuple(unlisted), series.living
        )
    if find_file(folder, MANIFEST_FILE) or len(present) < MIN_VIEWS:
        raise InputError(
            f"{folder} does not hold several views.",
            Remedy(
                "A series has a subfolder for each view.",
                InTerminal("For a single view, use `rig reconstruct`."),
            ),
        )
    if len(present) > MAX_VIEWS:
        raise InputError(
            f"{folder} has {len(present)} subfolders; the limit is {MAX_VIEWS} views.",
            "Keep one series in each folder.",
        )
    return ViewFolders(tuple(present), tuple(360 * at / len(present) for at in range(len(present))))


def _may_be_view(path: Path) -> bool:
    """Not hidden, not what an archiver adds, and not a result."""
    if not path.is_dir() or path.name.startswith((".", "__")) or folded(path.name) == RESULT_FOLDER:
        return False
    return not (find_file(path, REPORT_FILE) and find_file(path, MODEL_FILE))


def by_numbers(name: str) -> list[str | float]:
    """2 before 10, and -30 before 0 where the sign cannot be a hyphen."""
    parts = re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", folded(name))
    return [float(part) if at % 2 else part for at, part in enumerate(parts)]
