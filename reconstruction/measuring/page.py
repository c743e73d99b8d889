"""The page of a scan's measures, and the pictures that the console shares with it."""

import cv2
import numpy as np
from markupsafe import Markup

from reconstruction import display
from reconstruction.measuring.anchors import in_pixels
from reconstruction.measuring.figures import Findings
from reconstruction.measuring.opening import Opened
from reconstruction.metrology.relief import Relief
from reconstruction.metrology.sections import Profile
from reconstruction.model.chart import Chart
from reconstruction.model.notices import worst
from reconstruction.report import charts
from reconstruction.report.page import Figure, render_page
from reconstruction.report.preview import chart_picture
from reconstruction.report.thumbnails import on_background

_SIDE = 900  # pixels
_MARK = (255, 200, 60)


def measures_page(opened: Opened, findings: Findings, title: str) -> str:
    notices = (*opened.specimen.notices, *(n for n in findings.notices if n not in opened.specimen.notices))
    count, scale = sum(bool(each.quantity) for each in findings.figures), opened.specimen.scale
    used = {mark.view for mark in findings.marks.marks if mark.name in findings.places}
    return render_page(
        "measures.html",
        title=title,
        severity=worst(notices),
        verdict=f"{count} of {len(findings.figures)} figures are measured.",
        notices=notices,
        figures=findings.figures,
        scale=f"{scale.total:.2%}, of which {scale.shared:.2%} is shared under one calibration",
        marks=findings.marks.marks,
        pictures=[_marked(chart, findings) for chart in opened.specimen.charts if chart.name in used],
        profiles={name: profile_chart(each) for name, each in findings.profiles.items()},
        reliefs=[relief_figure(name, each) for name, each in findings.reliefs.items()],
    )


def profile_chart(profile: Profile) -> Markup:
    unmeasured = np.flatnonzero(~profile.measured).tolist()
    return charts.curve_chart(
        profile.along,
        profile.height,
        profile.sigma,
        x_label="along the chord, mm",
        y_label="over the chord, mm",
        flagged=unmeasured,
    )


def relief_figure(name: str, relief: Relief) -> Figure:
    heights = 1000 * relief.filtered
    limit = max(float(np.nanpercentile(np.abs(heights), 99.5)), 1.0)
    colours = display.scale_colours(heights, -limit, limit, display.BELOW_TO_ABOVE)
    height, width = np.multiply(heights.shape, relief.pitch)
    return Figure(
        on_background(colours, np.isfinite(heights)),
        f"{name}: {width:.0f} by {height:.0f} mm, levelled and filtered",
        charts.Legend(-limit, limit, display.BELOW_TO_ABOVE, " µm"),
    )


def _marked(chart: Chart, findings: Findings) -> Figure:
    factor = _SIDE / max(chart.mask.shape)
    picture = cv2.resize(chart_picture(chart), None, fx=factor, fy=factor)
    for number, mark in enumerate(findings.marks.marks, 1):
        if mark.at and mark.view == chart.name:
            x, y = ((chart.on_grid(in_pixels(chart, mark.at)) + 0.5) * factor).astype(int).tolist()
            for colour, width in ((0, 0, 0), 3), (_MARK, 1):
                cv2.circle(picture, (x, y), 3, colour, width, cv2.LINE_AA)
                cv2.putText(picture, str(number), (x + 6, y - 4), 0, 0.5, colour, width, cv2.LINE_AA)
    return Figure(
        np.asarray(picture, np.uint8), f"The landmarks{f' on view {chart.name}' * bool(chart.name)}"
    )
