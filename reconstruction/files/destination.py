"""Output folders: tried before the work starts, and filled only when all of it is done."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from reconstruction.errors import OutputError

_REMEDY = "Choose a folder that you may write to and that has free space."


def check_writable(folder: Path, *, needed_bytes: int = 0) -> None:
    """Try a write where `folder` is or will be, and leave nothing behind."""
    try:
        nearest = next(
            path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink()
        )
        if not nearest.is_dir():
            raise OutputError(f"Cannot write to {folder}: {nearest} is not a folder.", _REMEDY)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=nearest):
            free = shutil.disk_usage(nearest).free
    except OSError as error:
        raise _cannot_write(folder, error) from error
    if free < needed_bytes:
        raise OutputError(
            f"Cannot write to {folder}: {free / 1e6:.0f} MB are free "
            f"and about {needed_bytes / 1e6:.0f} MB are needed.",
            _REMEDY,
        )


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` if the block succeeds. Others there stay."""
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(
            prefix=".partial-", dir=folder, ignore_cleanup_errors=True
        ) as scratch:
            yield Path(scratch)
            _move_files(Path(scratch), folder)
    except OSError as error:
        raise _cannot_write(folder, error) from error
    except OutputError as error:
        # Name the folder that the user chose, not the scratch one.
        if isinstance(error.__cause__, OSError):
            raise _cannot_write(folder, error.__cause__) from error
        raise
    finally:
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _move_files(scratch: Path, folder: Path) -> None:
    files = sorted(scratch.iterdir())
    for file in files:
        if (folder / file.name).is_dir():
            raise OutputError(f"Cannot write {folder / file.name}: it is a folder.", "Move it away.")
    try:
        for file in files:
            file.replace(folder / file.name)
    except KeyboardInterrupt:
        _move_files(scratch, folder)  # half old and half new would be worse than a late stop
        raise


def _cannot_write(folder: Path, error: OSError) -> OutputError:
    return OutputError(f"Cannot write to {folder}: {error.strerror or error}.", _REMEDY)
