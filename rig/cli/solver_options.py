"""The solvers' options, for `rig scan`, `rig reconstruct` and `rig fuse`."""

from pathlib import Path
from typing import Annotated

import typer

from reconstruction.solvers.options import ESTIMATORS, SOLVERS

Solver = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(SOLVERS)}.")]
AsBefore = Annotated[
    bool, typer.Option("--as-before", help="Keep the scan's earlier options, but for those given here.")
]
EstimatorName = Annotated[
    str, typer.Option(metavar="NAME", help=f"For arls: one of {', '.join(ESTIMATORS)}.")
]
NoSelfShadows = Annotated[
    bool, typer.Option("--no-self-shadows", help="For arls: let the shading go below 0.")
]
Lambda = Annotated[
    float | None,
    typer.Option(
        "--lambda",
        metavar="WIDTH",
        help="For arls: the estimator's width, in median absolute deviations of the image values.",
    ),
]
Iterations = Annotated[
    int | None, typer.Option(metavar="N", help="For the paper's solvers: at most so many on each level.")
]
Tolerance = Annotated[
    float | None,
    typer.Option(
        metavar="PART",
        help="For the paper's solvers: stop when the energy changes by less; 0 runs all iterations.",
    ),
]
SingleLevel = Annotated[
    bool, typer.Option("--single-level", help="For arls and alternating: solve on the full grid alone.")
]
NoMomentum = Annotated[
    bool,
    typer.Option("--no-momentum", help="For arls and alternating: do not extrapolate between iterations."),
]
Start = Annotated[
    Path | None,
    typer.Option(metavar="RESULT", help="For the paper's solvers: go on from a result of the same frames."),
]
Mask = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A picture that is white on the subject. Found automatically if none."),
]
Distance = Annotated[
    float | None,
    typer.Option(metavar="MM", help="A starting guess; it fixes the scale only where the lights cannot."),
]
WhiteBalance = Annotated[
    str | None,
    typer.Option(
        metavar="WHITE",
        help="calibration, as-shot, factors R,G,B, or grey:COLUMN,ROW. It leaves the shape alone.",
    ),
]
Gray = Annotated[bool, typer.Option("--gray", help="Average the colour channels.")]
FullResolution = Annotated[
    bool,
    typer.Option("--full-resolution", help="Solve on the sensor's own grid, for the finest detail. Slower."),
]
RefineIntensities = Annotated[
    bool, typer.Option("--refine-intensities", help="Also estimate the LEDs' intensities.")
]
Closed = Annotated[
    bool,
    typer.Option("--closed", help="Close the all-round model with invented surface where no view saw it."),
]
KeepPlate = Annotated[
    bool,
    typer.Option("--keep-plate", help="A wide, level base is part of the subject, and not the turntable."),
]
