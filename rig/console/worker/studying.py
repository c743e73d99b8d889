"""What a child process makes of a study: a scan's measures as files, a change, and the table."""

import io
import tempfile
from datetime import datetime
from pathlib import Path

from reconstruction.files import atomic
from reconstruction.files.measures import CHANGES_FOLDER, text_digest
from reconstruction.files.spreadsheets import as_csv, as_workbook
from reconstruction.measuring.writing import write_findings
from rig.console.worker.computations import download_name, zipped
from rig.console.worker.errands import Errand
from rig.console.worker.jobs import Blob
from rig.pipeline.library import Library, StoredScan
from rig.store.record import scan_id
from rig.study.scans import measure_change, measured, open_scan
from rig.study.sharing import write_shareable
from rig.study.table import study_table


def findings_archive(errand: Errand, scan: StoredScan) -> Blob:
    errand.progress("Measuring", 0.0)
    opened = open_scan(scan.result_folder)
    with tempfile.TemporaryDirectory(prefix="rig-export-") as scratch:
        write_findings(folder := Path(scratch), opened, measured(opened), f"Measures of {scan.name}")
        return zipped(sorted(folder.iterdir()), download_name(folder, scan, "-measures.zip"))


def change(
    errand: Errand, before: StoredScan, after: StoredScan, region: str | None, steady: str | None
) -> None:
    """It is kept with the later scan, in place of one from the same scan, region and steady part."""
    errand.progress("Laying one scan on the other", 0.0)
    out = after.result_folder / CHANGES_FOLDER / text_digest(repr((scan_id(before.folder), region, steady)))
    names = before.name, after.name
    measure_change(
        before.result_folder, after.result_folder, out, region, steady, names=names, pictures=False
    )


def table(errand: Errand, root: Path, ending: str) -> Blob:
    """`ending` is ".csv", ".xlsx", or ".zip" for the shareable study, whose key stays in the library."""
    errand.progress("Reading the scans", 0.0)
    found, stem = (
        study_table(root, errand, Library(root).accounts()),
        f"study-{datetime.now():%Y-%m-%d_%H-%M-%S}",
    )
    if ending != ".zip":
        return Blob((as_csv if ending == ".csv" else as_workbook)(*found.laid_out()), name=stem + ending)
    key, archive = root / f"{stem}-key.csv", io.BytesIO()
    atomic.write_bytes(key, write_shareable(archive, found, errand))
    errand.say(f"Keep {key} to yourself: it says whose each code is.")
    return Blob(archive.getvalue(), "application/zip", stem + ending)
