from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from reconstruction.errors import InputError
from rig.cli import terminal


def command(
    result: Annotated[Path, typer.Argument(help="A result folder, or a capture folder that holds one.")],
    reference: Annotated[
        Path,
        typer.Argument(
            help="A mesh or point cloud (.ply, .obj, .stl, .glb, .off, .e57, .xyz, .asc, .pts, .csv, .txt), "
            "or another result."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The page; a CSV goes beside it. Default: comparison.html in the result."
        ),
    ] = None,
    units: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The reference's: mm, cm, m or in. Default: mm; m for .glb and .e57."
        ),
    ] = None,
    fit_scale: Annotated[
        bool,
        typer.Option("--fit-scale", help="Fit a scale factor too, for a scan whose distance was assumed."),
    ] = False,
) -> None:
    """Align a result to a reference scan and measure the distances; or compare two calibrations."""
    if result.suffix.lower() == reference.suffix.lower() == ".json":
        _compare_calibrations(result, reference)
        return
    from reconstruction.comparison import Reference, compare
    from reconstruction.files.atomic import write_text
    from reconstruction.files.destination import check_output_file
    from reconstruction.files.exports.distances import write_distances
    from reconstruction.files.names import beside
    from reconstruction.files.result import PAGE_FILE
    from reconstruction.files.result_paths import find_result, read_result
    from reconstruction.loading.references import check_size, read_reference
    from reconstruction.model.notices import Severity, as_notices
    from reconstruction.report.comparison import comparison_figures, comparison_page
    from rig.cli.summaries import tell_doubts

    file = find_result(result)
    page = out or file.with_name("comparison.html")
    if page.suffix.lower() not in (".html", ".htm") or page.name == PAGE_FILE:
        raise InputError(
            f"The comparison cannot be written as {page}.", "Give --out a name like comparison.html."
        )
    table = beside(page, "-distances.csv")
    if table.resolve() == reference.resolve():
        raise InputError(f"The distances would be written over {reference}.", "Give --out another name.")
    for path in page, table:
        check_output_file(path, file)
    scan, made = read_result(file), datetime.fromtimestamp(file.stat().st_mtime)
    judgement = tell_doubts(file)
    reference = find_result(reference) if reference.is_dir() else reference
    vertices, faces = read_reference(reference, units)
    if units is None:
        check_size(reference, vertices, scan)
    terminal.say("Aligning ...")
    comparison = compare(scan, Reference(vertices, faces), fit_scale=fit_scale)
    for name, value in comparison_figures(comparison).items():
        terminal.say(f"{name}: {value}")
    for warning in comparison.warnings:
        terminal.warn(warning)
    # A page elsewhere outlives the result, so it says which one it describes.
    settings = {
        "Scan": f"{file}, solved {made:%Y-%m-%d %H:%M:%S}",
        "Its verdict": judgement.verdict,
        "Reference": str(reference),
    }
    doubts = [judgement.verdict] * (judgement.severity is Severity.FAULT) + list(judgement.stale)
    comparison = replace(comparison, warnings=as_notices([*doubts, *comparison.warnings]))
    write_text(
        page, comparison_page(comparison, title=f"{result} against {reference.name}", settings=settings)
    )
    write_distances(table, comparison.points, comparison.point_to_point, comparison.distances)
    terminal.say(f"Histograms and error map: {page}")
    terminal.say(f"Each point's distances: {table}")


def _compare_calibrations(first: Path, second: Path) -> None:
    from reconstruction.calibration.difference import difference
    from reconstruction.files.calibration_json import calibration_date, read_calibration
    from reconstruction.report.checks import difference_lines
    from rig.cli.shooting import refuse

    refuse(["out", "units", "fit_scale"], "on calibrations", "Leave that out.")
    found = difference(read_calibration(first), read_calibration(second))
    dates = [f"{path} of {calibration_date(path):%d %B %Y, %H:%M}" for path in (first, second)]
    for line in f"From {dates[0]} to {dates[1]}:", *difference_lines(found):
        terminal.say(line)
