"""Finding a result from whichever path near it the operator typed."""

import shlex
from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.manifest import MANIFEST_FILE, RESULT_FOLDER
from reconstruction.files.reading import find_file
from reconstruction.files.result import MESH_FILE, PAGE_FILE, REPORT_FILE, SURFACE_FILE


def find_result(path: Path) -> Path:
    """The .npz file of a result folder, of a capture folder, or beside one of their files."""
    if not path.exists():
        raise InputError(f"{path} does not exist.", "Check the path.")
    if not path.is_dir():
        if path.suffix.lower() == ".npz":
            return path
        if path.name not in (MESH_FILE, PAGE_FILE, REPORT_FILE, MANIFEST_FILE):
            raise InputError(f"{path} is not a result.", f"Give the folder that holds {SURFACE_FILE}.")
        path = path.parent
    if file := find_file(path, SURFACE_FILE) or find_file(path / RESULT_FOLDER, SURFACE_FILE):
        return file
    frames, result = shlex.quote(str(path)), shlex.quote(str(path / RESULT_FOLDER))
    raise InputError(
        f"{path} holds no {SURFACE_FILE}.",
        f"Give a result's folder. To make one from frames, run: rig reconstruct {frames} --out {result}",
    )


def lacks_result(path: Path) -> bool:
    """Whether this is a capture folder that has not been reconstructed."""
    return bool(find_file(path, MANIFEST_FILE)) and not find_file(path / RESULT_FOLDER, SURFACE_FILE)
