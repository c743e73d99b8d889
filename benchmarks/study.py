"""The waiting times of a study: a change between two full-size faces, and the table of a thousand scans."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import run_rig
from benchmarks.speed import REPEATS, Check
from reconstruction.files.label import Label, write_label

SCANS = 1000
# Pixels of the full-size simulated sitter: its cheek, and the middle of a grid of marks.
_CHEEK, _MIDDLE = "cheek=1491,829,28", (1260, 600)


def checks(temporary: Path) -> Iterator[Check]:
    from reconstruction.measuring.templates import FACE, template

    first, _ = visits = temporary / "first", temporary / "second"
    for seed, folder in enumerate(visits):
        run_rig(
            "scan", "--sim", "--full-size", "--no-view", f"--sitter={seed}", f"--seed={seed}", "--out", folder
        )
    marks = [
        f"--mark={mark.name}={_MIDDLE[0] + 60 * (at % 5 - 2)},{_MIDDLE[1] + 90 * (at // 5 - 1)}"
        for at, mark in enumerate(template(FACE).marks)
    ]
    run_rig("measure", first, "--template", FACE, "--region", _CHEEK, *marks)
    yield _timed(
        "change between two full-size faces",
        5,
        "change",
        *visits,
        "--region=cheek",
        "--out",
        temporary / "change",
    )

    def link(source: str, target: str) -> None:
        Path(target).hardlink_to(source)

    for number in range(SCANS):
        folder = shutil.copytree(first, temporary / "study" / f"{number:04}", copy_function=link)
        write_label(folder, Label(subject=f"S{number // 3}", visit=str(number % 3 + 1)))
    yield _timed(
        f"table of {SCANS:,} marked scans", 3, "table", temporary / "study", "--out", temporary / "table.csv"
    )


def _timed(what: str, limit: float, *arguments: str | Path) -> Check:
    return Check(what, sorted(run_rig(*arguments).seconds for _ in range(REPEATS))[REPEATS // 2], limit, "s")
