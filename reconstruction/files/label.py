"""label.json: whose scan it is. It needs no lock, so it can be changed while the scan is shot or solved."""

import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from reconstruction.files.reading import FORMAT_VERSION
from reconstruction.files.text import read_json, validate, write_json

LABEL_FILE = "label.json"

# A stray space or another way to compose an accent must not make two subjects of one.
Name = Annotated[
    str,
    Field(max_length=100),
    AfterValidator(lambda text: " ".join(unicodedata.normalize("NFC", text).split())),
]


class Label(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, frozen=True)

    format_version: int = FORMAT_VERSION
    subject: Name = ""
    visit: Name = ""
    note: Annotated[str, Field(max_length=10_000)] = ""

    def __bool__(self) -> bool:
        return bool(self.subject or self.visit or self.note)

    def changed(self, **fields: str | None) -> "Label":
        """None leaves a field as it is."""
        given = {name: value for name, value in fields.items() if value is not None}
        return validate(Label, self.model_dump() | given, Path("The label"), "Type it anew.")


def read_label(folder: Path) -> Label:
    if not (folder / LABEL_FILE).exists():
        return Label()
    return read_json(folder / LABEL_FILE, Label, "Correct it (see docs/formats.md), or remove it.")


def write_label(folder: Path, label: Label) -> None:
    write_json(folder / LABEL_FILE, label)
