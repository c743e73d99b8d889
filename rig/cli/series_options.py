"""The options with which `rig scan` and `rig capture` shoot a series of views, or go on with a scan."""

from pathlib import Path
from typing import Annotated

import typer

Views = Annotated[int | None, typer.Option(metavar="N", help="Shoot N views, turning the subject between.")]
Arc = Annotated[
    float | None,
    typer.Option(
        metavar="DEGREES", help="With --views: from the first view to the last. Default: all round."
    ),
]
Face = Annotated[
    bool, typer.Option("--face", help="A person from ear to ear, guided through three views or --views.")
]
ByHand = Annotated[
    bool, typer.Option("--by-hand", help="Turn the subject yourself, although there is a motor.")
]
Reshoot = Annotated[
    list[int] | None,
    typer.Option(
        metavar="VIEW", help="With --resume: shoot this view again; 1 for a single capture. Repeatable."
    ),
]
Resume = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Go on with an interrupted capture or series, on the rig that it began with."
    ),
]
