"""A result with all that bears on measuring it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from reconstruction.files.fused_report import FusedReport, read_any_report
from reconstruction.files.inputs import Inputs
from reconstruction.files.manifest import MANIFEST_FILE, RECORD_FILE, RESULT_FOLDER
from reconstruction.files.marks import MARKS_FILE, Marks, read_marks
from reconstruction.files.measures import digest
from reconstruction.files.result import REPORT_FILE, Report
from reconstruction.files.result_paths import RESULT_FILES, find_result, read_result
from reconstruction.files.series import SERIES_FILE
from reconstruction.metrology.specimen import MOST_AT_ONCE, Scale, Specimen
from reconstruction.model import Notice, Severity
from reconstruction.model.notices import caution, fault

# Relative deviations of a size that the lights did not measure, and of one whose deviation nobody stated.
_GIVEN, _GUESSED, _UNSTATED = 0.03, 0.25, 0.015
_SCAN_FILES = RECORD_FILE, MANIFEST_FILE, SERIES_FILE


@dataclass(frozen=True, eq=False)
class Opened:
    file: Path
    specimen: Specimen
    inputs: Inputs | None = None
    made_from: str = ""  # the `digest` of its report, when it was opened
    frames: Mapping[str, str] = field(default_factory=dict)  # their id, by view

    @property
    def home(self) -> Path:
        return home_of(self.file.parent, self.inputs)

    def marks(self) -> Marks:
        file = marks_file(self.file.parent, self.inputs)
        return read_marks(file) if file.exists() else Marks()

    def doubting(self, notices: Iterable[Notice]) -> "Opened":
        return replace(self, specimen=replace(self.specimen, notices=(*self.specimen.notices, *notices)))


def open_result(path: Path) -> Opened:
    file = find_result(path)
    is_judged = file.name.lower() in RESULT_FILES and file.with_name(REPORT_FILE).exists()
    made_from, report = (
        digest(file.with_name(REPORT_FILE)),
        read_any_report(file.parent) if is_judged else None,
    )
    inputs = report.inputs if report else None
    frames = {view.folder: view.frames_id for view in inputs.views} if inputs else {}
    scale, notices = standing_of(report)
    specimen = Specimen(read_result(file), scale, notices).thinned(MOST_AT_ONCE)
    return Opened(file, specimen, inputs, made_from, frames)


def home_of(result: Path, inputs: Inputs | None) -> Path:
    """The folder for the marks and the label of the result in this one: its scan's, if it has one."""
    scan = result.resolve().parent
    is_own = result.resolve().name == RESULT_FOLDER and (inputs is None or inputs.folder == "..")
    # One that was copied out of its scan has other neighbours.
    return scan if is_own and any((scan / name).exists() for name in _SCAN_FILES) else result


def marks_file(result: Path, inputs: Inputs | None) -> Path:
    """A result that was written elsewhere has the marks of its frames, until it gets its own."""
    own = home_of(result, inputs) / MARKS_FILE
    if not own.exists() and inputs and inputs.folder != ".." and Path(inputs.folder, MARKS_FILE).is_file():
        return Path(inputs.folder, MARKS_FILE)
    return own


def standing_of(report: Report | FusedReport | None) -> tuple[Scale, tuple[Notice, ...]]:
    """How sure a result's size is, and what every measure on it must say."""
    if report is None:
        cause = "The result has no verdict, and the uncertainty of its size is unknown."
        return Scale(_UNSTATED), (caution("scan-unjudged", cause, "Keep report.json beside it."),)
    codes = [notice.code for notice in report.notices]
    if isinstance(report, Report) and report.distance_measured is False and "distance-given" not in codes:
        was_given = report.settings.get("distance", "not given") != "not given"
        codes.append("distance-given" if was_given else "distance-guessed")
    stated = report.distance_uncertainty_mm
    relative = stated / report.distance_mm if stated and report.distance_mm else None
    scale, notices = judged(report.severity, codes, relative)
    calibration = report.inputs.calibration if report.inputs else None
    return Scale(scale, min(report.shared_scale_uncertainty or 0, scale), calibration), notices


def judged(
    severity: Severity, codes: Iterable[str], relative: float | None
) -> tuple[float, tuple[Notice, ...]]:
    """The relative deviation of the size, and the notices, from a verdict and the codes of its warnings."""
    notices, codes = [], set(codes)
    if severity is Severity.FAULT:
        cause = "The scan is red, so the figure may be far off, whatever its stated uncertainty."
        notices.append(fault("scan-red", cause, "Read its report, and shoot again."))
    elif severity is Severity.CAUTION:
        notices.append(caution("scan-amber", "The scan is amber.", "Read its report."))
    if unmeasured := codes & {"distance-guessed", "distance-given"}:
        relative = _GUESSED if "distance-guessed" in unmeasured else _GIVEN
        how = "guessed" if "distance-guessed" in unmeasured else "given"
        cause = f"The scale was not measured: all lengths rest on a distance that was {how}."
        notices.append(
            caution("scale-unmeasured", cause, "Use nearer LEDs, or compare only angles and ratios.")
        )
    return relative or _UNSTATED, tuple(notices)
