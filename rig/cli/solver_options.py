"""Options that `rig scan` and `rig reconstruct` share."""

from pathlib import Path
from typing import Annotated

import typer

from reconstruction.solvers.options import ESTIMATORS, SOLVERS

Solver = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(SOLVERS)}.")]
EstimatorName = Annotated[
    str, typer.Option(metavar="NAME", help=f"For arls: one of {', '.join(ESTIMATORS)}.")
]
Mask = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A picture that is white on the subject. Found automatically if none."),
]
Distance = Annotated[
    float | None,
    typer.Option(metavar="MM", help="A starting guess; it fixes the scale only where the lights cannot."),
]
Gray = Annotated[bool, typer.Option("--gray", help="Average the colour channels.")]
RefineIntensities = Annotated[
    bool, typer.Option("--refine-intensities", help="Also estimate the LEDs' intensities.")
]
