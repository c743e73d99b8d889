"""rig board"""

from pathlib import Path
from typing import Annotated

import typer

from reconstruction.errors import OutputError
from rig.cli import terminal


def command(
    file: Annotated[Path, typer.Argument(help="The PDF to write.")] = Path("board.pdf"),
    board: Annotated[str, typer.Option(metavar="CxR", help="Inner corners each way.")] = "9x6",
    square: Annotated[float, typer.Option(metavar="MM", help="Side of a square.")] = 20.0,
    paper: Annotated[str, typer.Option(metavar="SIZE", help="a4, letter, a3 or tabloid.")] = "a4",
) -> None:
    """Write the calibration checkerboard as a PDF to print."""
    from reconstruction.files.board_pdf import write_board
    from reconstruction.model.targets import Board, parse_board_size

    if file.suffix.lower() != ".pdf":
        raise OutputError(f"{file} is not the name of a PDF file.", "Give a name such as board.pdf.")
    pattern = Board(*parse_board_size(board), square)
    write_board(file, pattern, paper=paper.lower())
    squares = max(pattern.columns, pattern.rows) + 1
    terminal.say(f'Wrote {file}. Print it at 100%, not "fit to page", on matte paper, and glue it flat.')
    terminal.say(
        f"Its {squares} squares must measure {squares * square:g} mm. If they do not, divide what "
        "you measure "
        f"by {squares} and give that to `rig calibrate` as --square."
    )
