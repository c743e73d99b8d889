"""The one writer of a scan's folder, be it a capture, a series or a folder of frames."""

import math
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal, Self, get_args

from reconstruction.errors import InputError, OutputError, ScannerError
from reconstruction.files import atomic
from reconstruction.files.inputs import Option
from reconstruction.files.label import Label, write_label
from reconstruction.files.locks import clear_scratch, locked
from reconstruction.files.manifest import RAW_FOLDER, RECORD_FILE, RESULT_FOLDER
from reconstruction.files.reading import find_file
from reconstruction.files.series import SERIES_FILE, find_views
from reconstruction.files.swapping import finish_swap
from reconstruction.files.text import write_json
from rig.job import Cancelled
from rig.store.attempts import Attempts
from rig.store.creating import create_folder
from rig.store.kinds import kind_of
from rig.store.record import Failure, ScanRecord, ShotWith, read_record

Activity = Literal["scanning", "solving", "masking"]

_LOCK_FILE = ".lock"
_PATIENCE = 0.5  # seconds, since a listing takes the lock for an instant to see whether anyone has it
_BEING: dict[Activity | None, str] = {"scanning": "shot", "solving": "solved", "masking": "given a mask"}


class Busy(OutputError):
    """Another job, in this program or another, is writing the scan's folder."""


class ScanStore:
    """While one exists, no other does for that folder. The lock ends with the process, however that ends."""

    def __init__(self, folder: Path, record: ScanRecord) -> None:
        self.folder, self.record = folder, record

    @classmethod
    @contextmanager
    def writing(cls, folder: Path, activity: Activity) -> Iterator[Self]:
        """A view is written under the lock of its series. What a killed writer left is put in order first."""
        folder = owner_of(folder)
        with _held(folder, activity):
            store = cls(folder, read_record(folder))
            if not (folder / RECORD_FILE).exists():
                store.update()
            store._put_in_order()
            yield store

    @classmethod
    @contextmanager
    def creating(
        cls,
        out: Path | None,
        shot_with: ShotWith,
        request: Mapping[str, Option] | None,
        label: Label | None = None,
    ) -> Iterator[Self]:
        """A new scan. If the block fails before anything is shot, the folder is left free."""
        before = {path.name for path in out.glob("*")} if out and out.exists() else None
        folder = create_folder(out)
        store = cls(
            folder, ScanRecord(id=secrets.token_hex(8), shot_with=shot_with, request=dict(request or {}))
        )
        try:
            with _held(folder, "scanning"):
                store.update()
                if label:
                    write_label(folder, label)
                yield store
        except BaseException:
            if not store.has_frames():
                _clear(folder, before)
            raise

    def update(self, **fields: object) -> None:
        self.record = self.record.model_copy(update=fields)
        write_json(self.folder / RECORD_FILE, self.record)

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        """Keep the cause with the scan until some later work succeeds. Being cancelled is no failure."""
        try:
            yield
        except ScannerError as error:
            if not isinstance(error, Cancelled):
                with suppress(OutputError):  # The disk may be the cause.
                    self.update(failure=Failure.of(error))
            raise
        if self.record.failure:
            self.update(failure=None)

    def has_frames(self) -> bool:
        """On the disk or on the card."""
        return any(
            Attempts(view).stage() or any(view.glob(f"**/{RAW_FOLDER}/[!.]*")) for view in self._views()
        )

    def _views(self) -> tuple[Path, ...]:
        with suppress(InputError):  # Whoever reads the series will say what is wrong with it.
            if find_file(self.folder, SERIES_FILE):
                return find_views(self.folder).folders
        return (self.folder,)

    def _put_in_order(self) -> None:
        finish_swap(self.folder / RESULT_FOLDER)
        for view in self._views():
            if kind_of(view) == "capture":
                Attempts(view).settle()
        for parent in {path.parent for path in self.folder.rglob(".partial-*")}:
            clear_scratch(parent, older_than=-math.inf)


def owner_of(folder: Path) -> Path:
    """The scan that a folder belongs to: the series of a view, or else itself."""
    parent = folder.resolve().parent
    with suppress(InputError):
        if find_file(parent, SERIES_FILE) and folder.resolve() in find_views(parent).folders:
            return parent
    return folder


def activity_in(folder: Path) -> Activity | None:
    """What a living writer is doing there."""
    with suppress(OSError):
        if activity := next((each for each in get_args(Activity) if (folder / f".{each}").exists()), None):
            try:
                with locked(folder / _LOCK_FILE, 0):
                    (folder / f".{activity}").unlink()  # Its writer was killed.
            except TimeoutError:
                return activity
    return None


@contextmanager
def _held(folder: Path, activity: Activity) -> Iterator[None]:
    with ExitStack() as held:
        try:
            held.enter_context(locked(folder / _LOCK_FILE, _PATIENCE))
            _unmark(folder)
            held.callback(_unmark, folder)
            (folder / f".{activity}").touch()
        except TimeoutError:
            raise Busy(
                f"{folder} is being {_BEING.get(activity_in(folder), 'written')} by another job.",
                "Wait until that has ended, or stop it.",
            ) from None
        except OSError as error:
            raise OutputError(
                f"Cannot write to {folder}: {error.strerror}.", atomic.remedy_for(error)
            ) from error
        yield


def _unmark(folder: Path) -> None:
    for activity in get_args(Activity):
        with suppress(OSError):
            (folder / f".{activity}").unlink()


def _clear(folder: Path, before: set[str] | None) -> None:
    """Of a folder that was new, or held no more than the hidden files `before`."""
    with suppress(OSError):
        for path in folder.iterdir():
            if path.name in (before or ()):
                continue
            if path.is_dir() and path.name.startswith((".", RAW_FOLDER, *"0123456789")):
                shutil.rmtree(path)
            elif path.suffix in (".json", ".npz"):
                path.unlink()
        if before is None:
            folder.rmdir()
