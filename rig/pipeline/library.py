"""The scans in a folder, read as they lie on the disk. Nothing here leads out of that folder."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

from reconstruction.errors import InputError, ScannerError
from reconstruction.files.checks import CHECK_FILE
from reconstruction.files.fused_report import FusedReport, read_any_report
from reconstruction.files.inputs import Inputs
from reconstruction.files.label import LABEL_FILE, Label, read_label
from reconstruction.files.manifest import MANIFEST_FILE, RESULT_FOLDER, read_manifest
from reconstruction.files.names import fitted
from reconstruction.files.reading import all_files, find_file, folded
from reconstruction.files.result import PAGE_FILE, Report
from reconstruction.files.result_paths import find_result
from reconstruction.files.series import find_views, read_series
from reconstruction.files.shoot import SHOOT_FILE
from reconstruction.remedies import Remedy, ShootViewAgain
from rig.capture.session import nothing_shot
from rig.pipeline.freshness import stale_because
from rig.store.attempts import Attempts, is_accepted, readable_manifest
from rig.store.kinds import Kind, entries, kind_of
from rig.store.record import read_record
from rig.store.scan import activity_in

_DEEPEST = 3  # folders, as in scans/study/monday/face
_OF_THE_RIG = SHOOT_FILE, CHECK_FILE  # The captures beside these are of targets.
_ID = re.compile("[0-9a-f]{16}")
# What some disk or other refuses in a name, and what would hide or reorder its letters.
_UNFIT = re.compile(r'[/\\:*?"<>|\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]+')

State = Literal["scanning", "solving", "interrupted", "refused", "unsolved", "solved", "unreadable"]


@dataclass(frozen=True)
class StoredScan:
    key: str  # stands for the folder in addresses, so that no path has to
    name: str  # its path within the library
    folder: Path
    kind: Kind

    @property
    def title(self) -> str:
        return self.name.rpartition("/")[2]

    @property
    def result_folder(self) -> Path:
        return self.folder if self.kind == "result" else self.folder / RESULT_FOLDER

    def result_file(self) -> Path:
        return find_result(self.result_folder)

    def page(self) -> Path | None:
        return find_file(self.result_folder, PAGE_FILE)

    def stamp(self) -> int:
        """It changes with the result, and is 0 without one."""
        with suppress(ScannerError, OSError):
            return self.result_file().stat().st_mtime_ns
        return 0

    def views(self) -> list[Path]:
        """The folders of frames that it is made of."""
        if self.kind != "series":
            return [self.folder] if self.kind != "result" else []
        return [view for view in find_views(self.folder).folders if find_file(view, MANIFEST_FILE)]


@dataclass(frozen=True)
class ScanAccount:
    scan: StoredScan
    made: datetime
    stamp: int = 0
    report: Report | FusedReport | None = None
    complete: bool = True  # whether every view has an accepted attempt
    error: ScannerError | None = None  # why it cannot be read
    state: State = "unreadable"
    id: str = ""  # unlike the key, it survives renaming; a copy has the same
    stale: tuple[str, ...] = ()  # why the result is older than its inputs
    failure: ScannerError | None = None  # why it was refused, or why its last capture or solve failed
    label: Label = Label()  # noqa: RUF009  It is frozen.

    @property
    def inputs(self) -> Inputs | None:
        return self.report.inputs if self.report else None

    @property
    def white_balance(self) -> str | None:
        """The one that its result was made with, which solving again should keep."""
        return self.report.settings.get("white balance") if self.report else None


class Library:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._known: dict[Path, tuple[int, ScanAccount]] = {}  # with the survey that each was read after

    def accounts(self) -> list[ScanAccount]:
        """The newest first."""
        accounts = sorted(map(self.account, self._scans()), key=lambda each: each.made, reverse=True)
        for gone in self._known.keys() - {each.scan.folder for each in accounts}:
            self._known.pop(gone, None)
        return accounts

    def everything(self) -> list[ScanAccount]:
        """For the command line: at any depth, through links, and the root itself if that is a scan."""
        all_files(self.root)  # explains a folder that is missing or unreadable
        return list(map(_read, self._scans_at(self.root, 0, followed=set())))

    def account(self, scan: StoredScan) -> ScanAccount:
        """It is read anew unless every file that it rests on is as it was."""
        try:
            survey = self._survey(scan)
        except ScannerError as error:
            return ScanAccount(scan, _modified(scan.folder), error=error)
        if (known := self._known.get(scan.folder)) and known[0] == survey and known[1].scan == scan:
            return known[1]
        account = _read(scan)
        if not account.error and _rests_on_its_own_files(account):
            self._known[scan.folder] = survey, account
        return account

    def find(self, key: str) -> StoredScan:
        """By its key or its id. The only way from a browser's word to a folder."""
        scan = next((scan for scan in self._scans() if scan.key == key), None)
        if scan is None and _ID.fullmatch(key):
            scan = next((account.scan for account in self.accounts() if account.id == key), None)
        if scan is None:
            raise InputError(f"That scan is no longer in {self.root}.", "Choose another.")
        self._survey(scan)
        return scan

    def key_of(self, folder: Path) -> str:
        return hashlib.sha256(os.fsencode(folder.relative_to(self.root))).hexdigest()[:20]

    def new_folder(self, typed: str) -> Path:
        """An unused one in the root, as near to the typed name as disks allow. Without a name, the time."""
        stem = " ".join(_UNFIT.sub(" ", typed).split()).lstrip(".-_ ").rstrip(". ")
        stem = stem or datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
        taken = set(map(folded, entries(self.root)))
        names = (fitted(self.root, stem, f"_{copy}" * (copy > 1)) for copy in itertools.count(1))
        return self.root / next(name for name in names if folded(name) not in taken)

    def _scans(self) -> Iterator[StoredScan]:
        return self._scans_under(self.root, 0, None)

    def _scans_under(self, parent: Path, depth: int, followed: set[str] | None) -> Iterator[StoredScan]:
        """With a set for the folders that it has been in, it follows links and knows no depth."""
        for folder in (parent / name for name in entries(parent)):
            if os.path.isdir(folder) and (followed is not None or not folder.is_symlink()):  # noqa: PTH112
                yield from self._scans_at(folder, depth + 1, followed)

    def _scans_at(self, folder: Path, depth: int, followed: set[str] | None) -> Iterator[StoredScan]:
        if followed is not None:
            if (real := os.path.realpath(folder)) in followed:
                return
            followed.add(real)
        kind, within = kind_of(folder), []
        if kind is None and any((folder / name).exists() for name in _OF_THE_RIG):
            return
        if kind in (None, "frames") and (followed is not None or depth < _DEEPEST):
            within = list(self._scans_under(folder, depth, followed))
        if kind == "frames":  # A study's folder may hold some pictures too.
            within = [scan for scan in within if scan.kind != "result" or scan.title != RESULT_FOLDER]
        if kind and not any(scan.kind in ("capture", "series") for scan in within):
            name = folder.relative_to(self.root).as_posix() if depth else folder.resolve().name
            yield StoredScan(self.key_of(folder), os.fsencode(name).decode(errors="replace"), folder, kind)
        yield from within

    def _survey(self, scan: StoredScan) -> int:
        """A number that changes with any file of the scan.

        A link to a folder is refused wherever it leads, since more links may lie behind it.
        """
        marks, folders = list[object](), [os.fspath(scan.folder)]
        while folders:
            with suppress(OSError), os.scandir(folders.pop()) as found:
                for entry in found:
                    if entry.is_symlink() and (entry.is_dir() or not self._holds(entry.path)):
                        raise InputError(
                            f"{entry.path} is a link to another place, which the console does not follow.",
                            "Put a copy there, or use the command line.",
                        )
                    if entry.is_dir():
                        folders.append(entry.path)
                    with suppress(OSError):
                        seen = entry.stat()
                        marks.append(
                            (entry.path, seen.st_ino, seen.st_size, seen.st_mtime_ns, seen.st_ctime_ns)
                        )
        return hash(tuple(marks))

    def _holds(self, link: str) -> bool:
        return Path(os.path.realpath(link)).is_relative_to(self.root.resolve())


def _rests_on_its_own_files(account: ScanAccount) -> bool:
    """Not on a lock, which ends without a trace, nor on a calibration or a mask that lies elsewhere."""
    inputs = account.inputs
    if account.state in ("scanning", "solving") or account.scan.kind in ("result", "frames"):
        return False
    return not inputs or (inputs.folder == ".." and not inputs.names_files_elsewhere)


def _modified(folder: Path) -> datetime:
    with suppress(OSError):
        return datetime.fromtimestamp(folder.stat().st_mtime).astimezone()
    return datetime.fromtimestamp(0).astimezone()


def _read(scan: StoredScan) -> ScanAccount:
    made = _modified(scan.folder)
    try:
        if scan.kind == "series":
            made = _date(read_series(scan.folder).created, made)
        elif scan.kind == "capture" and find_file(scan.folder, MANIFEST_FILE):
            made = _date((readable_manifest(scan.folder) or read_manifest(scan.folder)).created, made)
        return _account(scan, made)
    except ScannerError as error:
        return ScanAccount(scan, made, error=error)


def _account(scan: StoredScan, made: datetime) -> ScanAccount:
    activity, record = activity_in(scan.folder), read_record(scan.folder)
    stamp, report, stale = scan.stamp(), None, tuple[str, ...]()
    failure = record.failure.to_error() if record.failure else None
    if stamp:
        try:
            report = read_any_report(scan.result_folder)
            stale = stale_because(scan.result_folder, report.inputs, report.settings)
        except InputError as error:
            if scan.kind == "result":
                raise
            stamp, failure = 0, failure or error  # A model without its verdict is not shown.
    views = (
        find_views(scan.folder).folders if scan.kind == "series" else [scan.folder] * (scan.kind == "capture")
    )
    stages = [Attempts(view).stage() for view in views]
    complete = all(
        stage == "accepted" or is_accepted(view) for stage, view in zip(stages, views, strict=True)
    )
    state: State = "solved" if report else "unsolved"
    if activity:
        state, failure = "scanning" if activity == "scanning" else "solving", None
    elif "refused" in stages:
        state, failure = "refused", _refusal(views[stages.index("refused")], stages.index("refused") + 1)
    elif scan.kind == "capture" and stages == [None]:
        failure = failure or nothing_shot()
        state, failure = "refused", failure.followed_by(ShootViewAgain((1,)))
    elif any(stage != "accepted" for stage in stages):
        state = "interrupted"
    inputs = report.inputs if report else None
    if inputs and inputs.shot and scan.kind in ("result", "frames"):
        made = _date(inputs.shot, made)
    try:
        label = label_of(scan.folder, scan.result_folder, inputs)
    except InputError as error:
        label, failure = Label(), failure or error
    return ScanAccount(scan, made, stamp, report, complete, None, state, record.id, stale, failure, label)


def label_of(folder: Path, result: Path, inputs: Inputs | None) -> Label:
    """A result that lies apart has that of its frames, or else the one that they had at the solve."""
    if inputs is None or folder != result or (folder / LABEL_FILE).exists():
        return read_label(folder)
    source = inputs.source(result)
    return read_label(source) if (source / LABEL_FILE).exists() else inputs.label or Label()


def _refusal(view: Path, number: int) -> ScannerError | None:
    refusal = read_manifest(view).refusal
    return ScannerError(refusal.cause, Remedy(refusal.remedy, ShootViewAgain((number,)))) if refusal else None


def _date(written: str, otherwise: datetime) -> datetime:
    try:
        return datetime.fromisoformat(written).astimezone()
    except (ValueError, OverflowError):
        return otherwise
