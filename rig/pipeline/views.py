"""One view of a series, from its files to its surface; and what all the views' own verdicts come to."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from reconstruction.diagnosis import diagnose
from reconstruction.errors import InputError, ScannerError, SolveError
from reconstruction.files.inputs import ViewInputs
from reconstruction.model import Notice, Severity, Surface
from reconstruction.model.notices import caution
from reconstruction.progress import Progress
from reconstruction.wording import as_clause, name_views
from rig.pipeline.freshness import view_inputs
from rig.pipeline.request import Request
from rig.pipeline.steps import load_with_solver, open_requested, settings_of, solve_as_requested

# What the other views make good, so that it counts only if most views have it.
_OUTVOTED = ("distance-uncertain", "poorly-lit", "not-converged", "depth-disputed")


@dataclass(frozen=True, eq=False)
class SolvedView:
    folder: Path
    surface: Surface | None = None  # cropped to the subject; None if it could not be solved
    error: ScannerError | None = None  # why not
    notices: tuple[Notice, ...] = ()
    distance_uncertainty: float | None = None  # mm
    seconds: float = 0.0
    distance: float | None = None  # mm
    shared_scale_uncertainty: float | None = None
    remarks: tuple[str, ...] = ()  # sentences about pictures that were passed over
    settings: dict[str, str] = field(default_factory=dict)
    inputs: ViewInputs = field(default_factory=ViewInputs)

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def faults(self) -> list[Notice]:
        return [notice for notice in self.notices if notice.severity is Severity.FAULT]


def solve_view(folder: Path, request: Request, progress: Progress) -> SolvedView:
    """A bad view is an outcome, not an error: the others may still make a model."""
    start = time.perf_counter()
    inputs = None
    try:
        source = open_requested(folder, request)
        inputs = view_inputs(folder, request, source)
        stack = load_with_solver(source, request, progress)
        solution = solve_as_requested(stack, request, progress, to_fuse=True)
    except (InputError, SolveError) as error:
        return SolvedView(folder, error=error, inputs=inputs or view_inputs(folder, request, None))
    return SolvedView(
        folder,
        solution.surface.cropped(),
        notices=diagnose(stack, solution).notices,
        distance_uncertainty=solution.distance_uncertainty,
        seconds=time.perf_counter() - start,
        distance=solution.distance,
        shared_scale_uncertainty=stack.leds.errors.scale,
        remarks=tuple(source.passed_over),
        settings=settings_of(source, request),
        inputs=inputs,
    )


def worth_fusing(views: Sequence[SolvedView]) -> list[SolvedView]:
    """Those without a fault of their own. If most have one, it is the rig's, and all are fused in red."""
    solved = [view for view in views if view.surface is not None]
    if len(solved) < 2:
        first = next(view for view in views if view.error)
        assert first.error is not None
        raise type(first.error)(
            f"{len(solved)} of the {len(views)} views can be solved. {first.error.cause}",
            first.error.remedy,
        )
    sound = [view for view in solved if not view.faults]
    return sound if 2 * len(sound) > len(solved) and len(sound) > 1 else solved


def refusals(views: Sequence[SolvedView]) -> Iterator[Notice]:
    """Why each of these views was not offered for fusing."""
    for view in views:
        reason = view.error or view.faults[0]
        yield caution(
            "view-faulty", f"View {view.name} was left out: {as_clause(reason.cause)}.", reason.remedy
        )


def common_notices(views: Sequence[SolvedView]) -> Iterator[Notice]:
    """The notices of the views in a model: each kind once, in the words of its worst case."""
    for code in dict.fromkeys(notice.code for view in views for notice in view.notices):
        if code == "shape-uncertain":  # other views mend a view's rim, and fusion measures what remains
            continue
        found = {view.name: each for view in views for each in view.notices if each.code == code}
        name, notice = max(found.items(), key=lambda item: item[1].severity is Severity.FAULT)
        if code in _OUTVOTED and notice.severity is Severity.CAUTION and 2 * len(found) <= len(views):
            continue
        where = "every view" if len(found) == len(views) else name_views(list(found))
        example = f" (the figures are those of {name})" if len(set(found.values())) > 1 else ""
        yield notice.reworded(cause=f"{notice.cause} This was found in {where}{example}.")
