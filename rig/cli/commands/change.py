from pathlib import Path
from typing import Annotated

import typer

from rig.cli import terminal

_PAINTED = "a picture on BEFORE's pixels, white where meant, or the name of one of its regions"


def command(
    before: Annotated[Path, typer.Argument(help="The earlier result, or a scan that holds one.")],
    after: Annotated[Path, typer.Argument(help="The later one.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For change.json, its page and its map.")],
    region: Annotated[
        str | None, typer.Option(metavar="MASK", help=f"Where to measure: {_PAINTED}. Default: everywhere.")
    ] = None,
    steady: Annotated[
        str | None,
        typer.Option(metavar="MASK", help="What to align on, likewise. Default: all but the region."),
    ] = None,
    view: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a fused BEFORE, the view that the pictures lie on.")
    ] = None,
) -> None:
    """Measure the change from one visit to another: a signed map, and the volume in a region."""
    from reconstruction.files.measures import CHANGE_PAGE
    from reconstruction.report.change import change_figures
    from rig.study.scans import measure_change

    found, report = measure_change(before, after, out, region, steady, view=view)
    for notice in found.notices:
        terminal.warn(notice.cause, notice.remedy)
    for name, value in change_figures(found).items():
        terminal.say(f"{name}: {value}")
    terminal.say(report.verdict)
    if region is None:
        terminal.say("That is of all that both scans show. With --region it is far more certain.")
    terminal.say(f"Map and figures: {out / CHANGE_PAGE}")
