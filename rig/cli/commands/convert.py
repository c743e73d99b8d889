"""rig convert"""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli import terminal


def command(
    source: Annotated[
        Path, typer.Argument(help="A calibration.json, or a folder with camera.mat and light.mat.")
    ],
    destination: Annotated[Path, typer.Argument(help="A folder for the two .mat files, or a .json file.")],
    size: Annotated[
        str | None,
        typer.Option(metavar="WxH", help="Pixels of the photographs, if none lie beside the .mat files."),
    ] = None,
) -> None:
    """Convert a calibration to or from near_ps's camera.mat and light.mat."""
    from rig.calibrate.conversion import from_near_ps, to_near_ps

    if source.is_dir() or source.suffix.lower() == ".mat":
        converted = from_near_ps(source, destination, size)
    else:
        converted = to_near_ps(source, destination)
    for warning in converted.warnings:
        terminal.warn(warning)
    for copy in converted.previous:
        terminal.say(f"The file that was there is kept as {copy}.")
    terminal.say(f"Wrote {' and '.join(map(str, converted.written))}.")
