from pathlib import Path
from typing import Annotated

import typer

from rig.cli import capture_options, terminal


def command(
    scan: Annotated[Path, typer.Argument(help="A scan's folder, or a result's.")],
    subject: capture_options.Subject = None,
    visit: capture_options.Visit = None,
    note: capture_options.Note = None,
) -> None:
    """Say whose scan it is, or show that."""
    from rig.study.labels import relabel

    label = relabel(scan, subject=subject, visit=visit, note=note)
    for name in "subject", "visit", "note":
        terminal.say(f"{name.capitalize()}: {getattr(label, name)}")
