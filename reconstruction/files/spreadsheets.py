"""Tables for R, pandas and Excel, in which users' text stays text."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from anyascii import anyascii

from reconstruction.files import atomic

Cell = str | float | None

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """An Excel workbook if the name says so, and else CSV."""
    atomic.write_bytes(path, (as_workbook if path.suffix.lower() == ".xlsx" else as_csv)(header, rows))


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """With the byte-order mark that Excel needs, and an apostrophe before what it would run as a formula."""
    writer = csv.writer(text := io.StringIO())
    for row in header, *rows:
        writer.writerow(_defused(cell) if isinstance(cell, str) else _rounded(cell) for cell in row)
    return text.getvalue().encode("utf-8-sig", errors="backslashreplace")


def as_workbook(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """Its cells have types, so a code such as 007 or 1-2 stays as it is."""
    from xlsxwriter import Workbook

    with Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for number, row in enumerate([header, *rows]):
            for column, cell in enumerate(row):
                if isinstance(cell, str) and cell:
                    sheet.write_string(number, column, cell.encode(errors="backslashreplace").decode())
                elif isinstance(cell, int | float):
                    sheet.write_number(number, column, _rounded(cell))
    return file.getvalue()


def as_typed_in(cell: str) -> str:
    """Without the apostrophe of `as_csv`."""
    return cell[1:] if _defused(cell[1:]) == cell else cell


def _defused(text: str) -> str:
    return f"'{text}" if text.startswith(_FORMULA) else text


def _rounded(number: float | None) -> float | None:
    return float(f"{number:.7g}") if isinstance(number, float) else number


def identifiers(names: Iterable[str]) -> list[str]:
    """A distinct one for each name, fit for a file or for a column in R."""
    found: list[str] = []
    for name in names:
        plain = anyascii(name.replace("µ", "u").replace("°", " deg")).lower()
        stem = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")[:120] or "unnamed"
        copies = (stem + f"_{copy}" * (copy > 1) for copy in itertools.count(1))
        found.append(next(each for each in copies if each not in found))
    return found
