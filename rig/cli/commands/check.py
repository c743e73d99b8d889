from pathlib import Path
from typing import Annotated

import typer

from rig.cli import capture_options, terminal


def command(
    sim: capture_options.Sim = False,
    stored: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Judge stored poses, in ball/01 and so on.")
    ] = None,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A calibration.json, in place of the rig's own.")
    ] = None,
    ball_radius: Annotated[
        float | None, typer.Option(metavar="MM", help="Default: that of the calibration, or 28.575.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of all checks. Default: checks/.")
    ] = None,
    config: capture_options.Config = None,
) -> None:
    """The daily check: measure the calibration ball, and pass or fail the rig."""
    from reconstruction.errors import InputError, SolveError
    from reconstruction.files.calibration_json import CALIBRATION_FILE
    from reconstruction.files.checks import CHECKS_PAGE
    from reconstruction.files.destination import check_outside_capture, check_writable
    from reconstruction.files.reading import find_file
    from reconstruction.remedies import OpenReport, Remedy
    from reconstruction.report.checks import check_figures, check_verdict
    from rig.assembly import assemble_with_operator
    from rig.cli.keyboard import KeyboardOperator
    from rig.config import load_config
    from rig.gauging import judging, shooting

    if sim and stored:
        raise InputError(
            "--from judges stored photographs, and --sim shoots new ones.", "Give only one of them."
        )
    checks = out or shooting.checks_folder(simulated=sim)
    check_outside_capture(checks)
    check_writable(checks)
    file = calibration or (stored and find_file(stored, CALIBRATION_FILE))
    file = file or (None if sim else Path(load_config(config).calibration))
    targets = shooting.targets_for(file, ball_radius, stored)
    with terminal.following() as job:
        if stored and file:
            check = judging.judge_stored(stored, file, targets.ball_radius, checks, job)
        else:
            instrument, operator = assemble_with_operator(config, KeyboardOperator(), sim=sim)
            folder = shooting.shoot_check(instrument, operator, calibration, targets, checks, job)
            check = judging.judge_shot(job, folder, targets.ball_radius)
    for name, value in check_figures(check).items():
        terminal.say(f"{name}: {value}")
    if not check.passed:
        raise SolveError(
            check_verdict(check), Remedy("Follow the warnings.", OpenReport(checks / CHECKS_PAGE))
        )
    terminal.say(check_verdict(check))
    terminal.say(f"All checks so far: {checks / CHECKS_PAGE}")
