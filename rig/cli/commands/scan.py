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
    from reconstruction.files.manifest import RESULT_FOLDER
    from rig.assembly import assemble
    from rig.capture.session import capture
    from rig.cli import telling
    from rig.pipeline.request import Request

    request = Request(
        solver, distance=distance, gray=gray, refine_intensities=refine_intensities, estimator=estimator
    )
    instrument = assemble(config, sim=sim, leds=leds, full_size=full_size, seed=seed)
    with terminal.following() as job:
        folder = capture(instrument, out, job, calibration=calibration, auto_exposure=auto_exposure)
        kept = f"The capture is safe; to solve it again, run: rig reconstruct {telling.quoted(folder)}"
        try:
            telling.reconstruct_and_tell(folder, folder / RESULT_FOLDER, request, job)
        except ScannerError as error:
            raise type(error)(error.cause, f"{error.remedy} {kept}") from error
        except BaseException:
            job.say(kept)
            raise
    terminal.say(f"Capture: {folder}")
    telling.view(folder / RESULT_FOLDER, now=not no_view)
