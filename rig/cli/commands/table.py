from pathlib import Path
from typing import Annotated

import typer

from reconstruction.errors import InputError
from rig.cli import terminal


def command(
    folder: Annotated[Path, typer.Argument(help="It holds the scans, at any depth.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .csv or .xlsx file; with --shareable, a .zip.")
    ],
    shareable: Annotated[
        bool, typer.Option("--shareable", help="The table and bare shapes, with no photograph, name or path.")
    ] = False,
) -> None:
    """Write a row for each scan: who, when, its verdict, and every measure with its uncertainty."""
    from reconstruction.files import atomic
    from reconstruction.files.destination import check_output_file, check_writable
    from reconstruction.files.names import beside
    from reconstruction.files.spreadsheets import write_rows
    from rig.study.table import study_table

    if out.suffix.lower() not in ((".zip",) if shareable else (".csv", ".xlsx")) or out.is_dir():
        raise InputError(
            f"The {'shareable study' if shareable else 'table'} cannot be written as {out}.",
            f"Give --out a name like {'study.zip' if shareable else 'study.csv or study.xlsx'}.",
        )
    check_output_file(out)
    check_writable(out.parent)
    with terminal.following() as job:
        table = study_table(folder, job)
        if shareable:
            from rig.study.sharing import WARNING, write_shareable

            with atomic.replacing(out) as scratch, scratch.open("wb") as file:
                atomic.write_bytes(key := beside(out, "-key.csv"), write_shareable(file, table, job))
            job.say(f"{WARNING} Keep {key} to yourself: it says whose each code is.")
        else:
            write_rows(out, *table.laid_out())
    terminal.say(f"{len(table.rows)} scan{'s' * (len(table.rows) > 1)}: {out}")
