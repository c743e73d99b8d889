"""A study to pass on: its table and bare shapes, with no photograph, name, note, date or path."""

import secrets
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from reconstruction.files.exports.ply import write_ply
from reconstruction.files.result_paths import read_result
from reconstruction.files.spreadsheets import Cell, as_csv
from reconstruction.meshes import bounded_mesh, model_mesh
from reconstruction.model import FusedModel
from rig.job import Job
from rig.study.subjects import subject_key
from rig.study.table import Row, Table

WARNING = "A face's shape still identifies its owner. Share it only as the subjects' consent allows."

_README = f"""{WARNING}

table.csv has a row for each scan, and shapes/ its surface without colour, in millimetres.
Subjects and scans have new codes in a random order. `day` counts from the subject's first scan.
Columns that end in _sd are one standard deviation, and those in _doubts say why not to rely on a figure.
"""
_GREY = 180


def write_shareable(file: BinaryIO, table: Table, job: Job) -> bytes:
    """Write the ZIP archive, and return the key to its codes as CSV, which is for the owner alone."""

    def owner(row: Row) -> object:
        return subject_key(row.account.label) or row.account.scan.folder

    owners = list(dict.fromkeys(map(owner, table.rows)))
    secrets.SystemRandom().shuffle(owners)
    shared, key = list[Row](), list[list[Cell]]()
    with zipfile.ZipFile(file, "w") as archive, tempfile.TemporaryDirectory() as scratch:

        def add(name: str, content: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)  # of 1980

        for number, each in enumerate(owners, 1):
            own = [row for row in table.rows if owner(row) == each]
            for visit, row in enumerate(own, 1):
                job.progress("Packing the shapes", len(shared) / len(table.rows))
                account, subject = row.account, f"P{number:03}"
                scan, day = f"{subject}-{visit}", (account.made.date() - own[0].account.made.date()).days
                hidden = {
                    "scan_id": scan,
                    "scan": scan,
                    "subject": subject,
                    "date": None,
                    "note": None,
                    "day": day,
                }
                shared.append(replace(row, cells=row.cells | hidden))
                key.append([scan, account.scan.name, account.label.subject, account.label.visit])
                if account.report:
                    add(
                        f"shapes/{scan}.ply",
                        _bare_shape(account.scan.result_file(), Path(scratch, "shape.ply")),
                    )
        add("table.csv", as_csv(*Table(shared).laid_out()))
        add("README.txt", _README.encode())
    return as_csv(["shared_as", "scan", "subject", "visit"], key)


def _bare_shape(file: Path, scratch: Path) -> bytes:
    """The albedo is as good as a photograph."""
    result = read_result(file)
    mesh = model_mesh(result) if isinstance(result, FusedModel) else bounded_mesh(result)
    write_ply(scratch, replace(mesh, colours=np.full_like(mesh.colours, _GREY)))
    return scratch.read_bytes()
