"""Opening a stored scan to measure it, and keeping its figures."""

from contextlib import suppress
from pathlib import Path

from reconstruction.errors import InputError, OutputError
from reconstruction.files.destination import check_outside_capture, check_writable
from reconstruction.files.marks import Region
from reconstruction.files.measures import ChangeReport, keep_measures
from reconstruction.measuring.figures import Findings, evaluate
from reconstruction.measuring.opening import Opened, open_result
from reconstruction.measuring.visits import Pair
from reconstruction.metrology.change import Change
from reconstruction.model.notices import Notice, caution
from reconstruction.remedies import Remedy, SolveAgain
from rig.pipeline.freshness import staleness


def open_scan(path: Path) -> Opened:
    """Its measures also say if it is out of date."""
    return doubted_if_stale(open_result(path))


def doubted_if_stale(opened: Opened) -> Opened:
    return opened.doubting(out_of_date(staleness(opened.file.parent)))


def out_of_date(stale: tuple[str, ...]) -> list[Notice]:
    return [caution("scan-outdated", " ".join(stale), Remedy(SolveAgain()))] if stale else []


def measured(opened: Opened, earlier: Findings | None = None) -> Findings:
    """The figures are kept beside the result if they can be, so that a table need not open it."""
    findings = evaluate(opened, opened.marks(), earlier)
    if findings.figures:
        with suppress(OutputError):
            entries = [figure.entry for figure in findings.figures]
            keep_measures(opened.file.parent, opened.made_from, findings.marks, entries)
    return findings


def measure_change(
    before: Path, after: Path, out: Path, region: str | None, steady: str | None,
    *, view: str | None = None, names: tuple[str, str] | None = None, pictures: bool = True,
) -> tuple[Change, ChangeReport]:  # fmt: skip
    """`region` and `steady` name regions of the earlier scan, or, if allowed, `pictures`."""
    check_outside_capture(out)
    check_writable(out)
    earlier, later = open_scan(before), open_scan(after)

    def painted(typed: str | None) -> Path | Region | None:
        if typed is None:
            return None
        stored = earlier.marks().region(typed)
        if not (pictures or stored):
            raise InputError(f"The earlier scan has no region {typed}.", "Paint it.")
        return stored if stored and not (pictures and Path(typed).is_file()) else Path(typed)

    pair = Pair(earlier, later, painted(region), painted(steady), view)
    found = pair.change()
    return found, pair.write(found, out, names or (str(before), str(after)))
