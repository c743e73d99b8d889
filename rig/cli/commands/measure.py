import csv
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from reconstruction.errors import InputError
from rig.cli import terminal
from rig.cli.invocation import current

if TYPE_CHECKING:
    from reconstruction.measuring.editing import Editor


def _many(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def command(
    scan: Annotated[Path, typer.Argument(help="A result, or a scan that holds one.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the page, landmarks, profiles and height maps.")
    ] = None,
    template: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add the marks and measures of `face`, or of a file.")
    ] = None,
    landmarks: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Place those of a .mrk.json or .csv file.")
    ] = None,
    earlier: Annotated[
        Path | None, typer.Option(metavar="SCAN", help="Propose the marks and regions of another visit.")
    ] = None,
    mark: Annotated[list[str] | None, _many("NAME=COLUMN,ROW", "Place or move a mark.")] = None,
    region: Annotated[
        list[str] | None, _many("NAME=MASK", "A picture, white where meant; or COLUMN,ROW,RADIUS in mm.")
    ] = None,
    view: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a fused model, the view that those lie on.")
    ] = None,
    distance: Annotated[list[str] | None, _many("A,B", "Measure straight between two marks.")] = None,
    along: Annotated[list[str] | None, _many("A,B,...", "Measure along the surface.")] = None,
    angle: Annotated[list[str] | None, _many("A,B,C", "Measure the angle at B.")] = None,
    profile: Annotated[list[str] | None, _many("A,B", "Cut a profile.")] = None,
    relief: Annotated[list[str] | None, _many("REGION", "Measure its roughness and wrinkles.")] = None,
    cutoffs: Annotated[
        str, typer.Option(metavar="SHORT,LONG", help="Of --relief's filters, in mm.")
    ] = "0.8,8",
    opaque: Annotated[
        bool, typer.Option("--opaque", help="For --relief: it is not skin, nor translucent.")
    ] = False,
    rename: Annotated[list[str] | None, _many("OLD=NEW", "Rename a mark or a region.")] = None,
    remove: Annotated[list[str] | None, _many("NAME", "Remove a mark, a region or a measure.")] = None,
    accept: Annotated[bool, typer.Option("--accept", help="Accept proposed marks where they are.")] = False,
) -> None:
    """Mark a scan, and measure distances, angles, profiles and fine relief. Marks are kept with it."""
    from reconstruction.files.destination import check_outside_capture, check_writable
    from reconstruction.files.marks import COUNTS
    from reconstruction.measuring.editing import edited
    from reconstruction.measuring.writing import PAGE, write_findings
    from rig.cli.shooting import refuse
    from rig.cli.solving import subject_of
    from rig.study.scans import measured, open_scan

    if not relief:
        refuse(["cutoffs", "opaque"], "without --relief", "Name a region with --relief.")
    if out:
        check_outside_capture(out)
        check_writable(out)
    opened = open_scan(scan)
    current.subject = subject_of(opened.file)
    if current.typed.keys() - {"scan", "out", "view"}:
        with edited(opened) as editor:
            for name in remove or ():
                editor.remove(name)
            for text in rename or ():
                editor.rename(*_named(text, "OLD=NEW"))
            _take_over(editor, template, landmarks, earlier)
            _place(editor, mark or [], region or [], view)
            for kind, texts in zip(COUNTS, (distance, along, angle, profile), strict=True):
                for names in csv.reader(texts or ()):
                    editor.measure(kind, names)
            for name in relief or ():
                short, long = _numbers(cutoffs, "SHORT,LONG")
                editor.ask_relief(name, (short, long), opaque=opaque)
            if accept:
                editor.accept()

    findings = measured(opened)
    for notice in dict.fromkeys([*opened.specimen.notices, *findings.notices]):
        terminal.warn(notice.cause, notice.remedy)
    for figure in findings.figures:
        codes = dict.fromkeys(notice.code if figure.quantity else notice.cause for notice in figure.notices)
        terminal.say(f"{figure.name}: {figure.reading}" + f" ({', '.join(codes)})" * bool(codes))
    marks = findings.marks
    terminal.say(
        f"Marks on the model: {len(findings.places)} of {len(marks.marks)}. Regions: {len(marks.regions)}."
    )
    if out:
        write_findings(out, opened, findings, f"Measures of {scan}")
        terminal.say(f"Page and files: {out / PAGE}")


def _take_over(editor: "Editor", template: str | None, landmarks: Path | None, earlier: Path | None) -> None:
    from reconstruction.files.point_lists import read_points
    from reconstruction.measuring import templates, visits
    from rig.study.scans import open_scan

    if template:
        editor.add(templates.template(template))
    if earlier:
        for notice in visits.propose(editor, open_scan(earlier)):
            terminal.warn(notice.cause, notice.remedy)
    if landmarks:
        editor.take_in(read_points(landmarks))


def _place(editor: "Editor", marks: list[str], regions: list[str], view: str | None) -> None:
    import numpy as np

    from reconstruction.measuring.editing import read_painted
    from reconstruction.metrology.places import chart_named

    specimen = editor.opened.specimen
    for text in marks:
        name, pixel = _named(text, "NAME=COLUMN,ROW")
        editor.place(name, chart_named(specimen, view), np.array(_numbers(pixel, "COLUMN,ROW")))
    for text in regions:
        (name, where), chart = _named(text, "NAME=MASK"), chart_named(specimen, view)
        if Path(where).is_file() or "," not in where:
            editor.paint(name, chart, read_painted(Path(where), specimen, chart))
        else:
            *centre, radius = _numbers(where, "COLUMN,ROW,RADIUS")
            editor.paint_disc(name, chart, np.array(centre), radius)


def _named(text: str, form: str) -> tuple[str, str]:
    name, _, rest = text.partition("=")
    if not rest:
        raise InputError(f"{text!r:.80} is not of the form {form}.", "Put an equals sign after the name.")
    return name, rest


def _numbers(text: str, form: str) -> list[float]:
    from reconstruction.files.tables import number_in

    numbers = [number_in(part.strip()) for part in text.split(",")]
    if None in numbers or len(numbers) != len(form.split(",")):
        raise InputError(
            f"{text!r:.80} is not of the form {form}.", "Write numbers like 12.5, with commas between."
        )
    return [number or 0.0 for number in numbers]
