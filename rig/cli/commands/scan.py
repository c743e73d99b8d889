from pathlib import Path
from typing import Annotated

import typer

from reconstruction.errors import ScannerError
from rig.cli import capture_options, terminal
from rig.cli import solver_options as options


def command(
    sim: capture_options.Sim = False,
    out: capture_options.Out = None,
    no_view: Annotated[bool, typer.Option("--no-view", help="Do not open a window.")] = False,
    config: capture_options.Config = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A calibration.json, in place of the rig's own.")
    ] = None,
    auto_exposure: capture_options.AutoExposure = False,
    leds: capture_options.LedCount = None,
    solver: options.Solver = "joint",
    distance: options.Distance = None,
    gray: options.Gray = False,
    refine_intensities: options.RefineIntensities = False,
    estimator: options.EstimatorName = "cauchy",
    full_size: capture_options.FullSize = False,
    seed: capture_options.Seed = 0,
) -> None:
    """Shoot, compute the 3D model and show it."""
    from rig.capture.folder import RESULT_FOLDER
    from rig.capture.session import capture
    from rig.cli import results
    from rig.pipeline.request import Request

    request = Request(
        solver, distance=distance, gray=gray, refine_intensities=refine_intensities, estimator=estimator
    )
    with terminal.showing_progress() as progress:
        folder = capture(
            out,
            sim=sim,
            config=config,
            calibration=calibration,
            full_size=full_size,
            leds=leds,
            seed=seed,
            auto_exposure=auto_exposure,
            progress=progress,
        )
    kept = f"The capture is safe; to solve it again, run: rig reconstruct {results.quoted(folder)}"
    try:
        results.reconstruct_and_tell(folder, folder / RESULT_FOLDER, request)
    except ScannerError as error:
        raise type(error)(error.cause, f"{error.remedy} {kept}") from error
    except BaseException:
        terminal.say(kept)
        raise
    terminal.say(f"Capture: {folder}")
    results.view(folder / RESULT_FOLDER, now=not no_view)
