"""The report of a fused model."""

from contextlib import suppress

import numpy as np

from reconstruction import display
from reconstruction.errors import ScannerError
from reconstruction.fusion.outcome import Fusion
from reconstruction.meshes.sides import from_six_sides
from reconstruction.meshes.standing import upright_axes
from reconstruction.model import FusedModel
from reconstruction.report.charts import Legend
from reconstruction.report.page import Figure, render_page
from reconstruction.report.relighting import relightable_model, relighting_figure
from reconstruction.report.thumbnails import on_background

_SIDE = 380  # pixels
_COVERAGE = Legend(0, 4, display.POOR_TO_GOOD, "")
_UNSHARED = (90, 94, 98)


def fused_page(fusion: Fusion, *, title: str, settings: dict[str, str], uncertainty: float | None) -> str:
    """`uncertainty` is that of the distance, in mm."""
    model = fusion.model
    size = f"±{uncertainty / np.median(model.vertices[:, 2]):.1%}" if uncertainty else "not measured"
    gaps = Legend(0, max(0.5, round(5 * fusion.disagreement, 1)), display.COLD_TO_WARM, " mm")
    shapes, gap_maps = [], []
    for view in fusion.views:
        mask = np.linalg.norm(view.normals, axis=2) > 0
        shapes.append(Figure(on_background(display.shape_colours(view.normals), mask), view.name))
        colours = display.scale_colours(view.gaps, gaps.low, gaps.high, gaps.scale)
        colours[np.isnan(view.gaps)] = _UNSHARED
        gap_maps.append(Figure(on_background(colours, mask), f"{view.name}: {view.disagreement:.2f} mm"))
    total = len(fusion.views) + len(fusion.left_out)
    return render_page(
        "fused.html",
        title=title,
        severity=fusion.severity,
        verdict=fusion.verdict,
        notices=fusion.notices,
        measurements={
            "Views": f"{len(fusion.views)} of {total} used",
            "Coverage": f"{fusion.coverage:.1%} of the closed surface was measured; the rest is invented",
            "Disagreement": f"{fusion.disagreement:.3f} mm, the median gap between overlapping views",
            "Height": f"{np.ptp(model.vertices[~model.invented] @ model.up):.1f} mm, along the axis",
            "Size": f"{size}, as the distance; the views' agreement says nothing about it",
            "Triangles": f"{len(model.faces):,} when closed",
        },
        relighting=_relighting(model, measured=bool(uncertainty)),
        coverage=_coverage(model),
        views=fusion.views,
        shapes=shapes,
        gap_maps=gap_maps,
        gap_legend=gaps,
        corrections=fusion.corrections,
        settings=settings,
    )


def _relighting(model: FusedModel, *, measured: bool) -> dict[str, object] | None:
    """From the front. None without Open3D."""
    with suppress(ScannerError):
        return relighting_figure(relightable_model(model, upright_axes(model), measured=measured))
    return None


def _coverage(model: FusedModel) -> Figure | None:
    """None on a computer that cannot load Open3D, which is no reason to lose the model."""
    with suppress(ScannerError):
        seen = from_six_sides(model, model.seen.astype(np.float32), _SIDE)
        colours = display.scale_colours(seen, _COVERAGE.low, _COVERAGE.high, _COVERAGE.scale)
        caption = "How many views saw each place: from the front, right and back; the left, above and below"
        return Figure(on_background(colours, np.isfinite(seen)), caption, _COVERAGE)
    return None
