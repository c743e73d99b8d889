"""The one way in for text files, whichever editor or system saved them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from reconstruction.errors import InputError
from reconstruction.files import atomic
from reconstruction.files.reading import FORMAT_VERSION, check_version, read_bytes

MAX_TEXT_BYTES = 16_000_000
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")  # stricter than `float`

# A list of numbers goes on one line, so that a table looks like one. No string holds a bare line break.
_NUMBERS = re.compile(r"\[\n([-+.,e\d\s]+)\]")

Schema = TypeVar("Schema", bound=BaseModel)

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, errors: Literal["strict", "legacy"] = "strict") -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and with plain newlines.

    `errors="legacy"` suits another program's file: what is not Unicode is read as Windows's Western text.
    """
    content = read_bytes(path, limit=MAX_TEXT_BYTES)
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if errors == "legacy":
            return _tidied(content.decode("cp1252" if encoding == "utf-8" else encoding, "replace"))
        line = _plain_newlines(content[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{path} is not {encoding.upper()} text: line {line} holds the byte {content[error.start]:#04x}.",
            "Save the file as UTF-8.",
        ) from error
    return _tidied(text)


def _tidied(text: str) -> str:
    return _plain_newlines(text).lstrip("\ufeff").rstrip("\x1a\x00")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of its first character.
    if content[:2].count(0) == 1:
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8"


def _plain_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def validate(model: type[Schema], content: Any, path: Path, remedy: str) -> Schema:
    """Check what was parsed from `path`; a failure names the file, each bad key and its value."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = [_describe(problem) for problem in error.errors()]
        more = f"; and {len(problems) - 3} more" if len(problems) > 3 else ""
        raise InputError(f"{path} is malformed: {'; '.join(problems[:3])}{more}.", remedy) from error


def _describe(problem: Any) -> str:
    # People count LEDs and frames from 1.
    key = "".join(f" #{part + 1}" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    key = key.removeprefix(".") or "its content"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "extra_forbidden":
        return f"{key} is not a known key"
    if problem["type"] == "model_type":
        return f"{key} should hold keys and values"
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    value = "" if isinstance(problem["input"], dict | list) else f" is {problem['input']!r:.60}"
    return f"{key}{value}: {reason[:1].lower()}{reason[1:]}"


def read_json(path: Path, model: type[Schema], remedy: str) -> Schema:
    """One of our JSON files. With no `format_version` it counts as version 1."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in pairs:
            if key in values:
                raise InputError(f"{path} gives the key {key!r} twice.", "Remove one of them.")
            values[key] = value
        return values

    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty.", remedy)
    try:
        content = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path} is not valid JSON at {place} ({error.msg}).", remedy) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is not usable JSON: its nesting or a number is absurd.", remedy) from error
    if isinstance(content, dict):
        check_version(path, content.get("format_version", FORMAT_VERSION))
    return validate(model, content, path, remedy)


def write_json(path: Path, content: BaseModel) -> None:
    values = content.model_dump(exclude_none=True, by_alias=True)
    text = json.dumps(values, indent=2, ensure_ascii=False, allow_nan=False)
    atomic.write_text(path, _NUMBERS.sub(lambda row: f"[{' '.join(row[1].split())}]", text) + "\n")
