"""report.json of a fused model."""

from pathlib import Path

from pydantic import BaseModel

from reconstruction.files.fields import NoticeEntry
from reconstruction.files.fused import FUSE_AGAIN, MODEL_FILE
from reconstruction.files.inputs import Inputs
from reconstruction.files.reading import FORMAT_VERSION, find_file
from reconstruction.files.result import REPORT_FILE, Report, read_report
from reconstruction.files.text import read_json
from reconstruction.model import Severity


class ViewReport(BaseModel):
    name: str
    degrees: float  # turned since the first view
    to_first: list[list[float]]  # 4x4, from its camera frame to the model's
    confirmed: float
    disagreement_mm: float
    correction_mm: float


class FusedSeconds(BaseModel):
    solve: float  # loading and solving the views
    fuse: float


class FusedReport(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str
    good: bool
    severity: Severity
    verdict: str
    warnings: list[str]
    notices: list[NoticeEntry]
    coverage: float
    disagreement_mm: float
    distance_uncertainty_mm: float | None
    distance_mm: float | None = None  # the views' median
    shared_scale_uncertainty: float | None = None
    triangles: int  # of the closed model
    closed: bool
    views: list[ViewReport]
    left_out: list[str]
    seconds: FusedSeconds
    corrections: list[str]
    settings: dict[str, str]
    inputs: Inputs | None = None


def read_fused_report(path: Path) -> FusedReport:
    return read_json(path, FusedReport, FUSE_AGAIN)


def read_any_report(folder: Path) -> Report | FusedReport:
    """That of the result in a folder, whichever kind it is."""
    path = find_file(folder, REPORT_FILE) or folder / REPORT_FILE
    return read_fused_report(path) if find_file(folder, MODEL_FILE) else read_report(path)
