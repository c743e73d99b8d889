"""measures.json, which keeps a result's figures for the table, and change.json."""

import hashlib
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from reconstruction import __version__
from reconstruction.errors import InputError
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.marks import Marks
from reconstruction.files.reading import FORMAT_VERSION, read_bytes
from reconstruction.files.text import MAX_TEXT_BYTES, read_json, write_json
from reconstruction.model import Severity

MEASURES_FILE = "measures.json"
CHANGE_FILE = "change.json"
CHANGE_PAGE = "change.html"
CHANGES_FOLDER = "changes"  # in a result's, for those that the console measures


class FigureEntry(BaseModel):
    name: str
    unit: str
    value: float | None = None  # None if it cannot be measured
    uncertainty: float | None = None
    doubts: list[str] = []  # the codes of its notices


class _Measures(BaseModel):
    format_version: int = FORMAT_VERSION
    made_from: str
    figures: list[FigureEntry]


class Compared(BaseModel):
    scan: str | None = None  # its id
    result: str  # the `digest` of its report
    name: str


class ChangeReport(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str
    created: str
    volume_ml: float
    volume_uncertainty_ml: float
    mean_mm: float
    mean_uncertainty_mm: float
    area_cm2: float
    area_uncertainty_cm2: float
    severity: Severity
    verdict: str
    warnings: list[str]
    notices: list[NoticeEntry]
    before: Compared
    after: Compared
    region: str | None = None  # its name
    steady: str | None = None
    painted: dict[str, str] = {}  # the `text_digest` of each of them that is in the earlier scan's marks
    to_after: list[list[float]]  # 4x4, with the ratio of the sizes


def read_change(path: Path) -> ChangeReport:
    return read_json(path, ChangeReport, "Measure the change again.")


def keep_measures(folder: Path, report: str, marks: Marks, figures: list[FigureEntry]) -> None:
    """`report` is the `digest` of the result's."""
    write_json(folder / MEASURES_FILE, _Measures(made_from=_made_from(report, marks), figures=figures))


def read_measures(folder: Path, report: str, marks: Marks) -> list[FigureEntry] | None:
    """None unless they are there, and of that result and those marks."""
    with suppress(InputError):
        if (kept := read_json(folder / MEASURES_FILE, _Measures, "")).made_from == _made_from(report, marks):
            return kept.figures
    return None


def digest(file: Path) -> str:
    """Of what it holds, so that it survives copying. A missing one counts as empty."""
    return hashlib.sha256(read_bytes(file, limit=MAX_TEXT_BYTES) if file.is_file() else b"").hexdigest()[:16]


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _made_from(report: str, marks: Marks) -> str:
    return f"{report} {text_digest(marks.model_dump_json())} {__version__}"
