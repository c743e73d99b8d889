from pathlib import Path
from typing import Annotated

import typer

from rig.cli import solver_options as options
from rig.cli import terminal
from rig.cli.invocation import current


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="A capture of views, or a subfolder for each view in turning order."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the result. The default is result/ beside the views."),
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A calibration.json, in place of the views' own.")
    ] = None,
    as_before: options.AsBefore = False,
    solver: options.Solver = "joint",
    estimator: options.EstimatorName = "cauchy",
    closed: options.Closed = False,
    keep_plate: options.KeepPlate = False,
    distance: options.Distance = None,
    gray: options.Gray = False,
    refine_intensities: options.RefineIntensities = False,
    full_resolution: options.FullResolution = False,
    white_balance: options.WhiteBalance = None,
    view: Annotated[bool, typer.Option("--view", help="Show the model in a window at the end.")] = False,
) -> None:
    """Compute one all-round model from stored views of a subject that turned."""
    from rig.cli import solving, summaries

    with terminal.following() as job:
        out = summaries.fuse_and_tell(folder, out, current.given(solving.OPTIONS), job)
    summaries.view(out, now=view)
