"""The changes that have been measured between a folder's scans."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.manifest import RAW_FOLDER
from reconstruction.files.marks import read_marks
from reconstruction.files.measures import (
    CHANGE_FILE,
    CHANGES_FOLDER,
    ChangeReport,
    Compared,
    digest,
    read_change,
    text_digest,
)
from reconstruction.files.result import REPORT_FILE
from reconstruction.measuring.opening import marks_file
from rig.pipeline.library import ScanAccount


@dataclass(frozen=True)
class StoredChange:
    folder: Path
    report: ChangeReport
    before: ScanAccount | None  # None if it is not among the scans
    after: ScanAccount
    outdated: bool  # a scan has been solved again or needs to be, or a region was painted anew


class Results:
    """Scans, by their results."""

    def __init__(self, accounts: Sequence[ScanAccount]) -> None:
        self._accounts = [each for each in accounts if each.report]

    @cached_property
    def digests(self) -> dict[Path, str]:
        return {each.scan.folder: digest(each.scan.result_folder / REPORT_FILE) for each in self._accounts}

    def changes_in(self, folder: Path) -> Iterator[StoredChange]:
        """Those that lead to one of the scans, the oldest first. A damaged one is passed over."""
        found = []
        for place, folders, files in os.walk(folder):
            folders[:] = [name for name in folders if name != RAW_FOLDER and not name.startswith(".")]
            with suppress(InputError):
                found += (
                    [(read_change(Path(place, CHANGE_FILE)), Path(place))] if CHANGE_FILE in files else []
                )
        for report, own in sorted(found, key=lambda each: each[0].created):
            (before, was), (after, is_still) = self._find(report.before), self._find(report.after)
            if after:
                is_current = is_still and (before is None or (was and _is_painted_alike(before, report)))
                yield StoredChange(own, report, before, after, not is_current)

    @cached_property
    def _known(self) -> dict[str | None, ScanAccount]:
        by_id: dict[str | None, ScanAccount] = {each.id: each for each in self._accounts}
        return by_id | {self.digests[each.scan.folder]: each for each in self._accounts}

    def _find(self, compared: Compared) -> tuple[ScanAccount | None, bool]:
        """The scan, and whether its result is the same and up to date."""
        same = self._known.get(compared.result)
        return same or self._known.get(compared.scan), bool(same and not same.stale)


def changes_among(accounts: Sequence[ScanAccount]) -> list[StoredChange]:
    """Those that are kept with these scans, the oldest first."""
    results = Results(accounts)
    found = (results.changes_in(each.scan.result_folder / CHANGES_FOLDER) for each in accounts)
    return sorted((change for own in found for change in own), key=lambda change: change.report.created)


def _is_painted_alike(before: ScanAccount, report: ChangeReport) -> bool:
    if not report.painted:
        return True
    with suppress(InputError):
        marks = read_marks(marks_file(before.scan.result_folder, before.inputs))
        return report.painted.items() <= {each.name: text_digest(each.mask) for each in marks.regions}.items()
    return False
