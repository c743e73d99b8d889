from pathlib import Path
from typing import Annotated, Any

import typer

from reconstruction.errors import ScannerError
from reconstruction.wording import Paragraph
from rig.cli import solver_options as options
from rig.cli import terminal
from rig.cli.failures import known_failure
from rig.cli.invocation import current

_LABELS = {"good": "good", "caution": "warning", "fault": "FAULTY"}


def command(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="Captures, frames with --calibration, or near_ps, LUCES, RTI or DiLiGenT folders.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For the result, or a folder per input. A capture's default is its own result/.",
        ),
    ] = None,
    as_before: options.AsBefore = False,
    solver: options.Solver = "joint",
    calibration: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A calibration.json, RTI .lp file or light_directions.txt, in place of the folder's own.",
        ),
    ] = None,
    camera: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An OpenCV camera file, in place of the calibration's camera."),
    ] = None,
    gamma: Annotated[
        str | None,
        typer.Option(metavar="CURVE", help="linear, srgb or a number, in place of what the frames declare."),
    ] = None,
    white_balance: options.WhiteBalance = None,
    mask: options.Mask = None,
    distance: options.Distance = None,
    gray: options.Gray = False,
    refine_intensities: options.RefineIntensities = False,
    full_resolution: options.FullResolution = False,
    estimator: options.EstimatorName = "cauchy",
    no_self_shadows: options.NoSelfShadows = False,
    lambda_: options.Lambda = None,
    iterations: options.Iterations = None,
    tolerance: options.Tolerance = None,
    single_level: options.SingleLevel = False,
    no_momentum: options.NoMomentum = False,
    start: options.Start = None,
    view: Annotated[bool, typer.Option("--view", help="Show each result in a window at the end.")] = False,
) -> None:
    """Compute a 3D model from stored photographs."""
    from rig.cli import solving, summaries
    from rig.pipeline.destinations import destinations

    typed = current.given(solving.OPTIONS)
    solving.request_of(typed)
    outputs = destinations(inputs, out)
    if len(outputs) > 1:
        _reconstruct_many(outputs, typed, view=view)
        return
    [(folder, out)] = outputs.items()
    with terminal.following() as job:
        destination, _ = summaries.reconstruct_and_tell(folder, out, typed, job)
    summaries.view(destination, now=view)


def _reconstruct_many(outputs: dict[Path, Path | None], typed: dict[str, Any], *, view: bool) -> None:
    """Carry on past a bad input, and end with a line for each."""
    from rig.cli import summaries

    lines, done, failed = [], [], []
    for number, (folder, out) in enumerate(outputs.items(), start=1):
        terminal.say(f"[{number}/{len(outputs)}] {folder}")
        try:
            with terminal.following() as job:
                destination, report = summaries.reconstruct_and_tell(folder, out, typed, job)
        except Exception as error:
            failure = known_failure(error) or _unexpected(folder, error)
            terminal.complain(failure)
            lines.append(f"  failed   {folder}: {failure.cause}")
            failed.append(str(folder))
        else:
            remark = "" if report.good else f": {report.verdict}"
            lines.append(f"  {_LABELS[report.severity]:8} {folder} -> {destination}{remark}")
            done.append(destination)
        terminal.say()
    terminal.say(Paragraph.of([f"Reconstructed {len(done)} of {len(outputs)} inputs:", *lines]))
    if view:
        for destination in done:
            summaries.view(destination, now=True)
    if failed:
        raise ScannerError(
            f"{len(failed)} of {len(outputs)} inputs failed: {', '.join(failed)}.",
            "Mend them as described above; the results of the others are saved.",
        )


def _unexpected(folder: Path, error: Exception) -> ScannerError:
    return ScannerError(
        f"Unexpected {type(error).__name__} in {folder}: {error}",
        "Run the command on this folder alone with --debug, and report the traceback.",
    )
