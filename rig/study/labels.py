"""Saying whose a stored scan is."""

from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.label import Label, write_label
from reconstruction.files.reading import all_files
from reconstruction.files.result import read_provenance
from reconstruction.measuring.opening import home_of
from rig.pipeline.library import label_of
from rig.store.kinds import kind_of
from rig.store.scan import owner_of


def relabel(folder: Path, **fields: str | None) -> Label:
    """Fields of None stay. A view's label is its series', and a scan's own result's is the scan's."""
    all_files(folder)  # explains a folder that is missing or unreadable
    if (kind := kind_of(folder)) is None:
        raise InputError(
            f"{folder} is not a scan.", "Give a capture, a series, a folder of frames or a result."
        )
    inputs = read_provenance(folder)[0] if kind == "result" else None
    home = home_of(folder, inputs) if kind == "result" else owner_of(folder)
    label = (before := label_of(home, folder, inputs)).changed(**fields)
    if label != before:
        write_label(home, label)
    return label
