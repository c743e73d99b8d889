"""Other programs' lists of numbers, as editors and spreadsheets save them."""

import re
from dataclasses import dataclass
from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.reading import MAX_LEDS
from reconstruction.files.text import NUMBER, read_text

_LARGEST = 1e30  # its square is still a number
_MOST_LINES, _USUAL_LINE = 20 * MAX_LEDS, 100  # characters


@dataclass(frozen=True)
class Line:
    place: str  # the file and the line's number, to start a sentence with
    fields: tuple[str, ...]
    source: str  # in which the fields stand

    @property
    def text(self) -> str:
        return " ".join(self.fields)

    def as_written(self, stop: int | None = None) -> str:
        """The first fields with what stands between them, since a name may hold a comma."""
        start, end = self.source.index(self.fields[0]), 0
        for field in self.fields[:stop]:
            end = self.source.index(field, end) + len(field)
        return self.source[start:end]

    def count_numbers(self) -> int:
        return sum(number_in(field) is not None for field in self.fields)

    def numbers(self, start: int = 0) -> list[float]:
        values = []
        for field in self.fields[start:]:
            if (value := number_in(field)) is None:
                raise InputError(
                    f"{self.place} has {field!r:.40}, which is not a number.",
                    "Write numbers like -0.25, and put spaces between them.",
                )
            values.append(value)
        return values


def read_list(path: Path) -> str:
    """The text of a file with a line or so for each light. One that is far too long is not worth parsing."""
    text = read_text(path, errors="legacy").rstrip()
    if (count := text.count("\n") + 1) > _MOST_LINES or len(text) > _MOST_LINES * _USUAL_LINE:
        raise InputError(
            f"{path} has {count:,} lines and {len(text):,} characters, far too many for a list of lights: "
            f"a scan takes at most {MAX_LEDS}.",
            "Check that it is the right file.",
        )
    return text


def read_lines(path: Path, *, comments: bool = True) -> list[Line]:
    """Without empty lines and any `comments`. Fields stand between spaces, semicolons or commas."""
    lines = []
    for number, text in enumerate(read_list(path).replace("\N{MINUS SIGN}", "-").split("\n"), start=1):
        text = re.split(r"^\s*(?:#|%|//)|\s#\s", text)[0] if comments else text
        fields = re.sub(r'",|,"|,(?=[\s,]|$)|[";]', " ", text).split()
        # A comma is a decimal one where something else separates the numbers.
        if fields and number_in(fields[-1]) is None:
            fields = " ".join(fields).replace(",", " ").split()
        if fields:
            lines.append(Line(f"{path}, line {number},", tuple(fields), text))
    return lines


def number_in(field: str) -> float | None:
    field = field.replace(",", ".")
    return float(field) if NUMBER.fullmatch(field) and abs(float(field)) < _LARGEST else None
