from pathlib import Path
from typing import Annotated

import typer

from rig.cli import terminal


def command(
    result: Annotated[Path, typer.Argument(help="A result folder, or a capture folder that holds one.")],
    file: Annotated[
        Path, typer.Argument(help="A mesh: .ply, .obj, .glb or .stl. A map: .png (16-bit) or .tif (float).")
    ],
    faces: Annotated[
        int | None,
        typer.Option(
            metavar="COUNT",
            help="Decimate a mesh to about this many triangles. Default: all; 100,000 for the .obj "
            "or .glb of a fused model; 10,000 for an asset.",
        ),
    ] = None,
    base: Annotated[
        float | None,
        typer.Option(
            metavar="MM", help="Close an STL for printing, on a base this thick. A fused model gets a plinth."
        ),
    ] = None,
    map: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="normals, depth, albedo, confidence, sigma, roughness, specular, metalness or displacement. "
            "Default: the one in the name, or else normals for .png and depth for .tif.",
        ),
    ] = None,
    convention: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a normal map: opengl (default) or directx.")
    ] = None,
    closed: Annotated[
        bool | None,
        typer.Option(
            "--closed/--open",
            help="Keep or leave out the invented parts of a fused model. Default: as it was fused.",
        ),
    ] = None,
    asset: Annotated[
        bool,
        typer.Option(
            "--asset",
            help="A light .glb or .obj, upright at the origin, with the detail and the gloss in its maps; "
            "or one of those maps.",
        ),
    ] = False,
    trim: Annotated[
        float | None, typer.Option(metavar="MM", help="Leave out the parts that are less sure than this.")
    ] = None,
) -> None:
    """Write a result as a mesh or a map for other programs."""
    from reconstruction.exporting import export
    from reconstruction.exporting.fused import HOLES
    from reconstruction.files.destination import check_output_file
    from reconstruction.files.result_paths import find_result, read_result
    from reconstruction.model import FusedModel
    from rig.cli.summaries import tell_doubts

    source = find_result(result)
    check_output_file(file, source)
    surface = read_result(source)
    tell_doubts(source)
    if isinstance(surface, FusedModel) and file.suffix.lower() in (".obj", ".glb"):
        terminal.say("Making the texture, which can take a minute ...")
    contents = export(
        surface,
        file,
        faces=faces,
        base=base,
        map=map,
        convention=convention,
        closed=closed,
        asset=asset,
        trim=trim,
    )
    terminal.say(f"Wrote {file}: {contents}")
    if isinstance(surface, FusedModel) and closed is None and trim is None and HOLES in contents:
        terminal.say("To fill them with an invented surface, add --closed.")
