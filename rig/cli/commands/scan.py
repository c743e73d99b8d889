from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reconstruction.remedies import Remedy, SolveAgain
from rig.cli import capture_options, series_options, terminal
from rig.cli import solver_options as options
from rig.cli.failures import explained
from rig.cli.invocation import Subject, current
from rig.job import Interrupted

if TYPE_CHECKING:
    from rig.pipeline.views import SolvedView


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
    full_resolution: options.FullResolution = False,
    estimator: options.EstimatorName = "cauchy",
    full_size: capture_options.FullSize = False,
    seed: capture_options.Seed = 0,
    views: series_options.Views = None,
    arc: series_options.Arc = None,
    by_hand: series_options.ByHand = False,
    reshoot: series_options.Reshoot = None,
    resume: series_options.Resume = None,
    closed: options.Closed = False,
    keep_plate: options.KeepPlate = False,
    subject: capture_options.Subject = None,
    visit: capture_options.Visit = None,
    note: capture_options.Note = None,
    sitter: capture_options.Sitter = None,
    face: series_options.Face = False,
) -> None:
    """Shoot, compute the 3D model and show it."""
    from reconstruction.files.manifest import RESULT_FOLDER
    from rig.cli import keyboard, shooting, solving, summaries

    typed = current.given(name for name in solving.OPTIONS if name != "calibration")
    request, series = solving.request_of(typed), shooting.series_request()
    with terminal.following() as job:
        if series:
            from rig.pipeline.series import scan_series

            instrument, hand = shooting.rig_for_series(series, job)

            def on_solved(view: int, solved: "SolvedView") -> None:
                current.subject = Subject(solved.folder.parent, None, typed, series=True)

            scanned = scan_series(
                instrument,
                series,
                hand,
                request,
                job,
                on_solved=on_solved,
                ask_again=keyboard.wants_view_again,
                **solving.fusing(typed),
            )
            folder = scanned.folder
            summaries.tell_fused(scanned.report, scanned.result, job)
            summaries.offer_to_shoot_again(folder, scanned.report.left_out)
        else:
            shooting.refuse(solving.FUSING, "for a single view", "Add --views N.")
            folder = shooting.shoot_single(job, solve_options=request.options(None))
            with _telling_that_it_is_kept(folder):
                summaries.reconstruct_and_tell(folder, None, typed, job)
    terminal.say(f"{'Views:  ' if series else 'Capture:'} {folder}")
    summaries.view(folder / RESULT_FOLDER, now=not no_view)


@contextmanager
def _telling_that_it_is_kept(folder: Path) -> Iterator[None]:
    kept = Remedy("The capture is safe.", SolveAgain(folder))
    try:
        yield
    except KeyboardInterrupt as stop:
        raise Interrupted("Interrupted.", kept) from stop
    except Exception as error:
        raise explained(error).followed_by(kept) from error
