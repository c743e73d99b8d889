"""One row for each scan of a study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.fused_report import FusedReport
from reconstruction.files.marks import read_marks
from reconstruction.files.measures import FigureEntry, read_measures
from reconstruction.files.spreadsheets import Cell, identifiers
from reconstruction.measuring.opening import marks_file, standing_of
from reconstruction.model import Notice
from reconstruction.model.notices import caution
from rig.job import Job
from rig.pipeline.library import Library, ScanAccount
from rig.study.changes import Results, StoredChange
from rig.study.subjects import in_study_order

# The first is not one that scripts ask for, since some readers leave the byte-order mark on its name.
COLUMNS = (
    "scan_id", "scan", "subject", "visit", "date", "note", "state", "severity", "warnings", "views",
    "distance_mm", "distance_mm_sd", "scale_sd_percent", "shared_scale_sd_percent", "calibration", "version",
)  # fmt: skip
_OUTDATED = "scan-outdated"


@dataclass(eq=False)
class Row:
    account: ScanAccount
    cells: dict[str, Cell]
    figures: dict[tuple[str, str], FigureEntry] = field(default_factory=dict)  # by name and unit


@dataclass(frozen=True, eq=False)
class Table:
    rows: list[Row]

    def laid_out(self) -> tuple[list[str], list[list[Cell]]]:
        """The header, and the cells. Each figure has three columns: its value, deviation and doubts."""
        figures = list(dict.fromkeys(key for row in self.rows for key in row.figures))
        stems = identifiers(f"{name} {unit}" for name, unit in figures)
        fixed = list(dict.fromkeys([*COLUMNS, *(name for row in self.rows for name in row.cells)]))

        def cells(row: Row) -> Iterator[Cell]:
            yield from map(row.cells.get, fixed)
            for entry in map(row.figures.get, figures):
                yield from (entry.value, entry.uncertainty, " ".join(entry.doubts)) if entry else [None] * 3

        header = [*fixed, *(stem + ending for stem in stems for ending in ("", "_sd", "_doubts"))]
        return header, [list(cells(row)) for row in self.rows]


def study_table(folder: Path, job: Job, accounts: Sequence[ScanAccount] | None = None) -> Table:
    """Of all scans under a folder, unless `accounts` are given. Figures that are not kept are measured."""
    accounts = in_study_order(_each_once(Library(folder).everything() if accounts is None else accounts))
    if not accounts:
        raise InputError(f"There are no scans in {folder}.", "Give the folder that holds them.")
    results, rows = Results(accounts), {}
    for number, account in enumerate(accounts):
        job.stop_if_cancelled()
        rows[account.scan.folder] = row = Row(account, _cells(account))
        trouble = account.error or account.failure
        try:
            if account.report:
                entries = _figures(account, results.digests[account.scan.folder], job, number / len(accounts))
                row.figures = {(each.name, each.unit): each for each in entries}
        except InputError as error:
            trouble = error
            row.cells["warnings"] = f"{row.cells['warnings']} row-incomplete".strip()
        if trouble:
            job.notify(_incomplete(account, trouble.cause, trouble.remedy.words))
    for change in results.changes_in(folder):
        rows[change.after.scan.folder].figures |= {(each.name, each.unit): each for each in _changed(change)}
    return Table(list(rows.values()))


def _incomplete(account: ScanAccount, cause: str, remedy: str) -> Notice:
    return caution("row-incomplete", f"The row of {account.scan.name} may be incomplete. {cause}", remedy)


def _each_once(accounts: Sequence[ScanAccount]) -> list[ScanAccount]:
    """Frames whose result lies elsewhere in the study have that one's row."""
    apart = [each for each in accounts if each.inputs and each.scan.kind == "result"]
    ids = {each.id for each in apart}
    sources = {each.inputs.folder for each in apart if each.inputs}

    def has_result_apart(account: ScanAccount) -> bool:
        folder = account.scan.folder.resolve()
        return account.id in ids or not sources.isdisjoint([str(folder), str(folder.parent)])

    return [each for each in accounts if each.report or not has_result_apart(each)]


def _cells(account: ScanAccount) -> dict[str, Cell]:
    label, report = account.label, account.report
    cells: dict[str, Cell] = {
        "scan_id": account.id and f"s{account.id}",  # Excel would read 1234e567 as a number.
        "scan": account.scan.name,
        "subject": label.subject,
        "visit": label.visit,
        "date": account.made.isoformat(timespec="seconds"),
        "note": label.note,
        "state": "outdated" if account.stale else account.state,
    }
    if report is None:
        return cells
    scale, doubts = standing_of(report)
    codes = [notice.code for notice in report.notices]
    codes += [each.code for each in doubts if each.code == "scale-unmeasured"] + [_OUTDATED] * bool(
        account.stale
    )
    return cells | {
        "severity": report.severity.value,
        "warnings": " ".join(dict.fromkeys(codes)),
        "views": len(report.views) if isinstance(report, FusedReport) else 1,
        "distance_mm": report.distance_mm,
        "distance_mm_sd": report.distance_mm and report.distance_mm * scale.total,
        "scale_sd_percent": 100 * scale.total,
        "shared_scale_sd_percent": 100 * scale.shared,
        "calibration": scale.calibration and f"c{scale.calibration}",
        "version": report.version,
    }


def _figures(account: ScanAccount, made_from: str, job: Job, done: float) -> list[FigureEntry]:
    result = account.scan.result_folder
    if not (file := marks_file(result, account.inputs)).exists():
        return []
    entries = read_measures(result, made_from, marks := read_marks(file))
    if entries is None and not (marks.measures or any(each.relief for each in marks.regions)):
        return []
    if entries is None:
        from rig.study.scans import measured, open_scan  # SciPy takes longer to load than the table to make.

        job.progress("Measuring the scans that have changed", done)
        entries = [figure.entry for figure in measured(open_scan(result)).figures]
    for entry in entries:  # It may have become so, or ceased to be, since.
        entry.doubts = [code for code in entry.doubts if code != _OUTDATED] + [_OUTDATED] * bool(
            account.stale
        )
    return entries


def _changed(change: StoredChange) -> Iterator[FigureEntry]:
    report, before = change.report, change.before
    since = (before.label.visit if before else "") or "earlier"
    steady = f" on {report.steady}" if report.steady else ""
    name = f"change {report.region or 'all'}{steady} since {since}"
    doubts = [
        *dict.fromkeys(notice.code for notice in report.notices),
        *["change-outdated"] * change.outdated,
    ]
    for part, unit, value, uncertainty in (
        ("volume", "mL", report.volume_ml, report.volume_uncertainty_ml),
        ("mean", "mm", report.mean_mm, report.mean_uncertainty_mm),
    ):
        yield FigureEntry(
            name=f"{name} {part}", unit=unit, value=value, uncertainty=uncertainty, doubts=doubts
        )
