"""Options shared by the commands that use the rig."""

from pathlib import Path
from typing import Annotated

import typer

Sim = Annotated[bool, typer.Option("--sim", help="Use the simulated rig.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder. Default: a dated one under scans/.")
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="Settings. Default: rig.toml.")]
AutoExposure = Annotated[
    bool, typer.Option("--auto-exposure", help="Choose shutter and ISO from test shots.")
]
LedCount = Annotated[int | None, typer.Option(metavar="N", help="The number of LEDs.")]
FullSize = Annotated[bool, typer.Option("--full-size", help="With --sim: the 7D's 5184x3456 sensor.")]
Seed = Annotated[int, typer.Option(metavar="N", help="With --sim: the seed of the noise.")]
Subject = Annotated[str | None, typer.Option(metavar="CODE", help="Whose scan it is.")]
Visit = Annotated[str | None, typer.Option(metavar="NAME", help="Such as 1, or week-6.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="Anything else, for the study's table.")]
Sitter = Annotated[
    float | None,
    typer.Option(
        metavar="ML",
        help="With --sim: a person, posed by --seed, with a cheek swollen by so many millilitres.",
    ),
]
