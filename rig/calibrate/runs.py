"""The two ways to run `rig calibrate`, and what they tell the operator."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from reconstruction.calibration.procedure import calibrate
from reconstruction.calibration.survey import Survey
from reconstruction.errors import SolveError
from reconstruction.files.shoot import read_shoot, write_shoot
from reconstruction.loading.surveys import survey_folder
from reconstruction.model.targets import Board, Targets, parse_board_size
from reconstruction.report.calibrated_rig import summary
from rig.calibrate.guide import guide, shoot_folder
from rig.calibrate.plan import Placement
from rig.calibrate.saving import check_destination, save
from rig.cli import terminal


@dataclass(frozen=True)
class Stated:
    """What the command line says about the targets."""

    board: str | None = None
    square: float | None = None
    ball_radius: float | None = None
    half_angle: float | None = None

    def targets(self, folder: Path) -> Targets:
        """A size that is not stated comes from the shoot in `folder`, or else is the default."""
        shoot = read_shoot(folder)
        known = shoot.targets() if shoot else Targets()
        size = parse_board_size(known.board.size if self.board is None else self.board)
        return Targets(
            Board(*size, known.board.square if self.square is None else self.square),
            known.ball_radius if self.ball_radius is None else self.ball_radius,
            self.half_angle,
        )


def solve_stored(folder: Path, out: Path, stated: Stated) -> None:
    targets = stated.targets(folder)
    check_destination(out)
    with terminal.showing_progress() as progress:
        survey = survey_folder(folder, targets, progress=progress)
    _solve(survey, out)


def shoot_and_solve(
    out: Path, stated: Stated, plan: Sequence[Placement], *, sim: bool, config: Path | None
) -> None:
    from rig.calibrate.bench import open_bench

    check_destination(out)
    folder = shoot_folder(out, simulated=sim)
    targets = stated.targets(folder)
    with open_bench(targets, sim=sim, config=config) as bench:
        if folder.exists():
            terminal.say(
                f"Resuming the shoot in {folder}. If the rig has changed since, stop and move "
                "that folder away."
            )
        else:
            terminal.say(
                f"The photographs go to {folder}. Leave camera, zoom, focus and LEDs alone from now on."
            )
        terminal.say(
            f"The board has {targets.board.size} inner corners and {targets.board.square:g} mm squares"
            + (f"; the ball's radius is {targets.ball_radius:g} mm." if plan[-1].target == "ball" else ".")
        )
        write_shoot(folder, targets, simulated=sim, finished=False)
        survey = guide(folder, targets, plan, operator=bench.operator, shoot=bench.shoot, say=terminal.say)
    try:
        _solve(survey, out)
    except SolveError as error:
        again = (
            f"The same command solves {folder} again, and first reshoots any pose that you delete from it."
        )
        raise SolveError(error.cause, f"{error.remedy} {again}") from error
    write_shoot(folder, targets, simulated=sim, finished=True)


def _solve(survey: Survey, out: Path) -> None:
    """Raises SolveError unless the calibration is good, after saving what there is."""
    with terminal.showing_progress() as progress:
        outcome = calibrate(survey, progress=progress)
    saved = save(outcome, out)
    for name, value in summary(outcome).items():
        terminal.say(f"{name}: {value}")
    for note in outcome.notes:
        terminal.warn(note)
    terminal.say(f"Report: {saved.report}")
    untouched = f"{out} was {'left as it is' if out.exists() else 'not written'}"
    if outcome.failure:
        raise SolveError(outcome.failure.cause, f"{outcome.failure.remedy} {untouched}.")
    if outcome.findings.doubts:
        raise SolveError(
            f"The calibration is doubtful, so {untouched}; it is in {saved.calibration}.",
            "\n".join(outcome.findings.doubts),
        )
    if saved.previous:
        terminal.say(f"The calibration that was there is kept as {saved.previous}.")
    terminal.say(f"The calibration is good: {out}")
