"""Pixels of the first visit's sitter, and the commands that mark them."""

import csv
import json
from pathlib import Path

FIRST, SECOND = "scans/first", "scans/second"
PIXELS = {"ex_r": (172, 98), "ex_l": (250, 97), "n": (210.2, 89.4), "prn": (209.5, 126), "pg": (211.7, 180)}
MARKS = [f"--mark={name}={x},{y}" for name, (x, y) in PIXELS.items()]
CHEEK = "--region=cheek=248,138,28"


def done(rig, *arguments):
    status, said, warned = rig(*arguments)
    assert status == 0, warned
    return said + warned


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def json_of(path):
    return json.loads(Path(path).read_text("utf-8"))


def edit_json(path, **changes):
    Path(path).write_text(json.dumps(json_of(path) | changes), "utf-8")
