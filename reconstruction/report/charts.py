"""Small charts as inline SVG, which costs no time to import or draw."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from reconstruction.model import Floats

_WIDTH, _HEIGHT = 400, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 380, 12, 210
_INK, _ALARM, _BAND = "#31609b", "#b3261e", "#c5d6ea"
_MOST_DOTS = 40
_LOGARITHMIC_FROM = 20  # ratio of the largest value to the smallest
_NARROWEST = 0.05  # an axis spans at least this part of its top, so that three digits tell its ticks apart


@dataclass(frozen=True)
class Legend:
    """The key of a picture made with `display.scale_colours`."""

    low: float
    high: float
    scale: tuple[str, ...]
    unit: str = ""

    @property
    def labels(self) -> list[str]:
        step = max(self.high - self.low, 1e-6) / 4
        decimals = max(0, 1 - math.floor(math.log10(step)))
        return [f"{value:.{decimals}f}{self.unit}" for value in np.linspace(self.low, self.high, 5)]


def bar_chart(
    values: Sequence[float],
    *,
    x_label: str,
    y_label: str,
    names: Sequence[str] | None = None,
    flagged: Collection[int] = (),
) -> Markup:
    """A bar for each value, numbered from 1 unless named. Bars whose index is flagged are red."""
    names = names or [str(index + 1) for index in range(len(values))]
    heights = np.nan_to_num(np.asarray(values, float), posinf=0)
    ticks = _round_ticks(heights.max(initial=0))
    pitch = (_RIGHT - _LEFT) / max(len(values), 1)
    bars = (
        _element(
            "rect",
            x=_LEFT + (index + 0.1) * pitch,
            y=_y(height / ticks[-1]),
            width=0.8 * pitch,
            height=_BOTTOM - _y(height / ticks[-1]),
            fill=_ALARM if index in flagged else _INK,
        )
        for index, height in enumerate(heights)
    )
    every = len(values) // 13 + 1
    x_ticks = [((index + 0.5) / len(values), name) for index, name in enumerate(names)][::every]
    return _plot(bars, x_ticks, _labelled(ticks), x_label, y_label)


def histogram(values: Sequence[float], limit: float, *, x_label: str, bins: int = 40) -> Markup:
    """Percent of the values in each bin from 0 to at least `limit`; the last, red bin holds all beyond."""
    x_ticks = _round_ticks(limit)
    counts, _ = np.histogram(np.minimum(values, x_ticks[-1]), bins, (0, x_ticks[-1]))
    shares = 100 * counts / max(len(values), 1)
    y_ticks = _round_ticks(shares.max())
    pitch = (_RIGHT - _LEFT) / bins
    bars = (
        _element(
            "rect",
            x=_LEFT + index * pitch,
            y=_y(share / y_ticks[-1]),
            width=0.9 * pitch,
            height=_BOTTOM - _y(share / y_ticks[-1]),
            fill=_ALARM if index == bins - 1 else _INK,
        )
        for index, share in enumerate(shares)
    )
    return _plot(bars, _labelled(x_ticks), _labelled(y_ticks), x_label, "% of points")


def line_chart(runs: Sequence[Sequence[float]], *, x_label: str, y_label: str) -> Markup:
    """Runs of values of either sign, one after the other along the x axis. What is not finite is left out.

    Positive values that span orders of magnitude get a logarithmic axis.
    """
    values = np.array([value for run in runs for value in run], float)
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    if low > 0 and high > _LOGARITHMIC_FROM * low:
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        step = math.ceil((last - first) / 5)
        ticks = [float(power) for power in range(first, last + step, step)]
        y_ticks = _labelled(ticks, lambda power: f"{10**power:g}")
        values = np.log10(values, out=np.full_like(values, np.nan), where=values > 0)
    else:
        ticks = _round_ticks(high, low) if high > low else _round_ticks(max(high, 0), min(low, 0))
        y_ticks = _labelled(ticks)
    heights = (values - ticks[0]) / (ticks[-1] - ticks[0])
    x_ticks = _round_ticks(max(len(values), 5))
    marks, start = [], 0
    for run in runs:
        known = [at for at in range(start, start + len(run)) if np.isfinite(heights[at])]
        if points := [(_x(at / x_ticks[-1]), _y(heights[at])) for at in known]:
            path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
            marks.append(_element("polyline", points=path, fill="none", stroke=_INK, stroke_width=2))
            marks.append(_element("circle", cx=points[0][0], cy=points[0][1], r=3, fill=_INK))
        start += len(run)
    return _plot(marks, _labelled(x_ticks), y_ticks, x_label, y_label)


def curve_chart(
    xs: Floats,
    ys: Floats,
    spreads: Floats,
    *,
    x_label: str,
    y_label: str,
    flagged: Collection[int] = (),
    limits: Sequence[float] = (),
    name_x: Callable[[float], str] = "{:g}".format,
) -> Markup:
    """A curve through n points, in a band of ± `spreads`. Flagged points and the `limits` are red."""
    heights = np.r_[ys - spreads, ys + spreads, limits]
    x_ticks, y_ticks = _round_ticks(xs.max(), xs.min(), 0), _round_ticks(heights.max(), heights.min(), 0)

    def placed(across: Floats, up: Floats) -> list[tuple[float, float]]:
        parts = (
            np.interp(at, (ticks[0], ticks[-1]), (0, 1)) for at, ticks in ((across, x_ticks), (up, y_ticks))
        )
        return [(_x(x), _y(y)) for x, y in zip(*parts, strict=True)]

    def path(points: list[tuple[float, float]]) -> str:
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)

    band, curve = placed(xs, ys - spreads) + placed(xs, ys + spreads)[::-1], placed(xs, ys)
    marks = [
        _element("polygon", points=path(band), fill=_BAND, stroke=_BAND),
        _element("polyline", points=path(curve), fill="none", stroke=_INK, stroke_width=1.5),
    ]
    for limit in limits:
        line = path(placed(np.array(x_ticks), np.full(len(x_ticks), limit)))
        marks.append(_element("polyline", points=line, stroke=_ALARM, stroke_dasharray="5 4"))
    for at in range(len(curve)) if len(curve) <= _MOST_DOTS else flagged:
        colour = _ALARM if at in flagged else _INK
        marks.append(_element("circle", cx=curve[at][0], cy=curve[at][1], r=2.5, fill=colour))
    return _plot(marks, _labelled(x_ticks, name_x), _labelled(y_ticks), x_label, y_label)


def _round_ticks(top: float, bottom: float = 0.0, narrowest: float = _NARROWEST) -> list[float]:
    """Some six round values from `bottom` to `top`, or just beyond them."""
    span = max(top - bottom, narrowest * abs(top)) if top > bottom else 1.0
    decade = 10.0 ** math.floor(math.log10(span / 5))
    step = next(factor * decade for factor in (1, 2, 5, 10) if 5 * factor * decade >= span)
    first, last = math.floor(bottom / step + 1e-9), math.ceil((bottom + span) / step - 1e-9)
    return [index * step for index in range(first, last + 1)]


def _labelled(ticks: list[float], label: Callable[[float], str] = "{:g}".format) -> list[tuple[float, str]]:
    return [((tick - ticks[0]) / (ticks[-1] - ticks[0]), label(tick)) for tick in ticks]


def _x(part: float) -> float:
    return _LEFT + part * (_RIGHT - _LEFT)


def _y(part: float) -> float:
    return _BOTTOM - part * (_BOTTOM - _TOP)


def _element(tag: str, content: str = "", **attributes: object) -> Markup:
    written = Markup("").join(
        Markup(' {}="{}"').format(
            name.replace("_", "-"), f"{value:.1f}" if isinstance(value, float) else value
        )
        for name, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(tag, written, content)


def _plot(
    marks: Iterable[Markup],
    x_ticks: Iterable[tuple[float, str]],
    y_ticks: Iterable[tuple[float, str]],
    x_label: str,
    y_label: str,
) -> Markup:
    """Axes around the marks. A tick is its place along the axis, from 0 to 1, and its label."""
    parts = []
    for part, label in y_ticks:
        parts.append(_element("line", x1=_LEFT, x2=_RIGHT, y1=_y(part), y2=_y(part), stroke="#d5dae0"))
        parts.append(_element("text", label, x=_LEFT - 6, y=_y(part) + 4, text_anchor="end"))
    parts += [
        _element("text", label, x=_x(part), y=_BOTTOM + 16, text_anchor="middle") for part, label in x_ticks
    ]
    parts.append(_element("text", x_label, x=_x(0.5), y=_HEIGHT - 5, text_anchor="middle"))
    parts.append(
        _element("text", y_label, transform=f"translate(12 {_y(0.5)}) rotate(-90)", text_anchor="middle")
    )
    content = Markup("").join([*parts, *marks])
    return _element("svg", content, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=y_label)
