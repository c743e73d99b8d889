"""Claiming a folder for a new scan."""

import itertools
from datetime import datetime
from pathlib import Path

from reconstruction.errors import OutputError
from reconstruction.files.manifest import RAW_FOLDER
from reconstruction.files.reading import visible_files
from reconstruction.remedies import InTerminal, Remedy

DEFAULT_PARENT = Path("scans")

_NAME_IT = InTerminal("Name it with --out.")


def create_folder(out: Path | None) -> Path:
    """Claim `out`, which must be new or empty, or else a new dated folder under scans/."""
    try:
        if out is None:
            out = new_dated_folder(DEFAULT_PARENT)
        out.mkdir(parents=True, exist_ok=True)
        if not visible_files(out) and not any(path.is_dir() for path in out.iterdir()):
            (out / RAW_FOLDER).mkdir()  # fails if another scan claimed the folder in this moment
            return out
    except FileExistsError:
        pass
    except OSError as error:
        raise OutputError(
            f"Cannot make the capture folder {out or DEFAULT_PARENT}: {error.strerror}.",
            Remedy("Choose a folder that you may write to.", _NAME_IT),
        ) from error
    raise OutputError(
        f"{out or DEFAULT_PARENT} exists and is not an empty folder; a capture never overwrites anything.",
        Remedy("Choose a new folder.", _NAME_IT),
    )


def new_dated_folder(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    attempts = itertools.count(1)
    while True:
        attempt = next(attempts)
        folder = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
        try:
            folder.mkdir()
            return folder
        except FileExistsError:
            continue
