"""A series of views, from the shutter to one model."""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from reconstruction.errors import ScannerError
from reconstruction.files.fused_report import FusedReport
from reconstruction.files.manifest import RESULT_FOLDER
from reconstruction.files.series import find_views
from reconstruction.files.turntable import read_table_record
from reconstruction.model.notices import Notice, fault
from reconstruction.remedies import Remedy, ShootViewAgain, SolveAgain
from reconstruction.solvers import registry
from reconstruction.wording import as_clause, name_views
from rig.capture.controller import Rig
from rig.capture.requests import ResumedSeries, SeriesRequest
from rig.capture.series import capture_series
from rig.capture.series_folder import is_series
from rig.capture.turning import Hand
from rig.instrument import Instrument
from rig.job import Interrupted, Job
from rig.pipeline.background import BackgroundSolver, OnSolved
from rig.pipeline.earlier import earlier_options
from rig.pipeline.fusing import fuse_folder, fusing_options
from rig.pipeline.request import Request
from rig.pipeline.views import SolvedView

_RESTLESS = ("subject-changed",)  # as after a blink


@dataclass(frozen=True)
class ScannedSeries:
    folder: Path
    result: Path  # the fused model's folder
    report: FusedReport


def scan_series(
    instrument: Instrument, series_request: SeriesRequest, hand: Hand, request: Request, job: Job, *,
    closed: bool = False, keep_plate: bool = False, on_solved: OnSolved = lambda view, solved: None,
    rig: Rig | None = None, ask_again: Callable[[str], bool] = lambda question: False,
) -> ScannedSeries:  # fmt: skip
    """Shoot, solving earlier views meanwhile, and fuse into the series' result/.

    The job hears of a faulty view as soon as it is solved, and is told when the subject may leave.
    `on_solved` hears of every view, from another thread. For `rig`, see `capture_series`.
    `ask_again` puts it to the operator whether a spoiled view of a face is shot again at once.
    A resumed series keeps its earlier options, wherever those given are the defaults.
    """
    options = fusing_options(request, None, closed=closed, keep_plate=keep_plate)
    if isinstance(series_request, ResumedSeries) and is_series(series_request.folder):
        options = earlier_options(series_request.folder) | options
        request = Request.from_options(options, series_request.folder)
        closed, keep_plate = bool(options.get("closed")), bool(options.get("keep_plate"))
    faulty: set[int] = set()

    def judge(view: int, solved: SolvedView) -> None:
        faulty.discard(view)
        if notice := fault_of_view(view, solved):
            faulty.add(view)
            job.notify(notice)
        on_solved(view, solved)

    def wants_again(view: int) -> bool:
        question = question_about(view, solver.results(job)[-1])
        job.say(question or f"View {view} is good.")
        return bool(question) and ask_again(question)

    registry.load(request.solver, job.progress)  # Loading holds the interpreter, which a burst needs.
    with closing(BackgroundSolver(request, judge)) as solver:
        folder = capture_series(
            instrument,
            series_request,
            hand,
            job,
            on_view=solver.add,
            while_exposing=solver.paused,
            rig=rig,
            solve_options=options,
            wants_again=wants_again,
        )
        with _telling_that_it_is_kept(folder, job):
            job.say("All views are shot. Keep the subject until they are checked.")
            solved = {view.folder: view for view in solver.results(job)}
            job.say(whether_to_rest(folder, faulty))
            out = folder / RESULT_FOLDER
            report = fuse_folder(
                folder, out, request, job, closed=closed, keep_plate=keep_plate, solved=solved
            )
    return ScannedSeries(folder, out, report)


def fault_of_view(view: int, solved: SolvedView) -> Notice | None:
    """What to say while the subject is still there. `view` counts from 1."""
    if (reason := solved.error or next(iter(solved.faults), None)) is None:
        return None
    remedy = reason.remedy
    if not find_views(solved.folder.parent).living:  # A face's is asked for at once.
        again = ShootViewAgain((view,), solved.folder.parent)
        remedy = Remedy(remedy, "Keep the subject, and shoot this view again after the others.", again)
    return fault("view-bad", f"View {view} is faulty: {as_clause(reason.cause)}.", remedy, view=view)


def question_about(view: int, solved: SolvedView) -> str:
    """For the operator, if another try of this view of a face would be better; else ""."""
    restless = (notice for notice in solved.notices if notice.code in _RESTLESS)
    if (reason := solved.error or next(iter([*solved.faults, *restless]), None)) is None:
        return ""
    return f"View {view} should be shot again, because {as_clause(reason.cause)}."


def whether_to_rest(folder: Path, faulty: Collection[int]) -> str:
    """What to say once every view is checked."""
    if faulty:
        return f"Keep the subject, to shoot {name_views(list(map(str, sorted(faulty))))} again."
    table = "; leave the turntable as it is" * (read_table_record(folder).at_degrees is not None)
    return f"No view has a fault of its own. The subject may rest{table}."


@contextmanager
def _telling_that_it_is_kept(folder: Path, job: Job) -> Iterator[None]:
    kept = Remedy("The views are safe.", SolveAgain(folder, series=True))
    try:
        yield
    except ScannerError as error:
        raise type(error)(error.cause, Remedy(error.remedy, kept).about(folder, series=True)) from error
    except KeyboardInterrupt as stop:
        raise Interrupted("Interrupted.", kept) from stop
    except BaseException:
        job.say(kept)
        raise
