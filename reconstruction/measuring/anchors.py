"""Where the operator's marks and regions lie on the model as it is now."""

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files.marks import Mark, Region
from reconstruction.measuring.opening import Opened
from reconstruction.metrology.places import Place, chart_named, painted_vertices, place_at
from reconstruction.model import Bools, Floats, Notice
from reconstruction.model.chart import Chart
from reconstruction.model.notices import caution, fault


def in_parts(chart: Chart, pixel: Floats) -> tuple[float, float]:
    x, y = (np.asarray(pixel) + 0.5) / (chart.camera.width, chart.camera.height)
    return round(float(x), 7), round(float(y), 7)


def in_pixels(chart: Chart, parts: tuple[float, float]) -> Floats:
    return np.multiply(parts, (chart.camera.width, chart.camera.height)) - 0.5


def place_of(opened: Opened, mark: Mark) -> Place:
    if mark.at is None:
        raise InputError(f"The mark {mark.name} is not placed yet.", "Place it.")
    chart = chart_named(opened.specimen, mark.view)
    if (place := place_at(opened.specimen, chart, in_pixels(chart, mark.at))) is None:
        raise InputError(
            f"The model has no surface at the mark {mark.name}.", "Move it, or correct the mask."
        )
    return place


def vertices_of(opened: Opened, region: Region) -> Bools:
    return painted_vertices(opened.specimen, chart_named(opened.specimen, region.view), region.decoded())


def doubts_about(opened: Opened, anchored: Mark | Region) -> list[Notice]:
    now = opened.frames.get(anchored.view)
    if isinstance(anchored, Mark) and anchored.at is None:
        return []
    if now and anchored.frames and anchored.frames != now:
        cause = "A mark or a region was placed on frames that have been shot again since."
        return [fault("mark-outdated", cause, "Move it, or accept it where it is.")]
    if anchored.proposed:
        cause = "A mark or a region was proposed from another visit, and nobody has checked it."
        return [caution("mark-proposed", cause, "Move it, or accept it where it is.")]
    return []
