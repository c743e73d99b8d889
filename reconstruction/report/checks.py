"""The daily checks of a rig, over time; and two calibrations side by side."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from reconstruction.files.checks import Check, Reading
from reconstruction.model import Severity
from reconstruction.report import charts
from reconstruction.report.page import render_page

if TYPE_CHECKING:
    from reconstruction.calibration.difference import Difference


def check_verdict(check: Check) -> str:
    return "The check is passed: the calibration holds." if check.passed else "The check has failed."


def check_figures(check: Check) -> dict[str, str]:
    def of_led(name: str, unit: str) -> str:
        led, reading = _worst(check, name)
        return f"{reading.with_unit(unit)}, LED {led}" if reading else "not measured"

    return {
        "Diameter": f"{check.diameter_mm.with_unit('mm')}, for {check.stated_diameter_mm:g}",
        "Form error": check.form_mm.with_unit("mm") if check.form_mm else "not measured",
        "Largest move": of_led("moved_mm", "mm"),
        "Largest change of brightness": of_led("brightness_percent", "%"),
    }


def checks_page(checks: Sequence[Check]) -> str:
    """The oldest first."""
    last, limits = checks[-1], checks[-1].limits

    def size(check: Check) -> Reading:
        found, percent = check.diameter_mm, 100 / check.stated_diameter_mm
        return Reading(value=percent * found.value - 100, uncertainty=percent * found.uncertainty)

    def either_way(limit: float) -> list[float]:
        return [-limit, limit]

    series: dict[str, tuple[Callable[[Check], Reading | None], list[float]]] = {
        "diameter's error, %": (size, either_way(limits.diameter_percent)),
        "form error, mm": (lambda check: check.form_mm, [limits.form_mm]),
        "largest move of an LED, mm": (lambda check: _worst(check, "moved_mm")[1], [limits.moved_mm]),
        "largest change of brightness, %": (
            lambda check: _worst(check, "brightness_percent")[1],
            either_way(limits.brightness_percent),
        ),
    }
    return render_page(
        "checks.html",
        title=f"The rig's checks, up to {last.created:%d %B %Y}",
        severity=Severity.GOOD if last.passed else Severity.FAULT,
        verdict=check_verdict(last),
        notices=[entry.to_model() for entry in last.notices],
        charts=[chart for label, each in series.items() if (chart := _chart(checks, label, *each))],
        rows=[(check, check_figures(check)) for check in reversed(checks)],
    )


def difference_lines(found: "Difference") -> list[str]:
    leds = zip(found.moves, found.turns, found.brightness, strict=True)
    return [
        f"Focal length: {found.focal:+.2f}%",
        f"All LEDs: turned about the camera by {found.turn:.2f}°; their size differs by {found.size}",
        *(
            f"LED {led}: moved by {move:.1f} mm, turned by {turn:.1f}°, brightness {brightness:+.1f}%"
            for led, (move, turn, brightness) in enumerate(leds, 1)
        ),
        f"The calibrations' own errors explain moves of about {found.move_sigma:.1f} mm.",
    ]


def _worst(check: Check, name: str) -> tuple[int, Reading | None]:
    """The LED's number, and its reading."""
    readings = [(led, reading) for led, each in enumerate(check.leds, 1) if (reading := getattr(each, name))]
    return max(readings, key=lambda each: abs(each[1].value), default=(0, None))


def _chart(
    checks: Sequence[Check], label: str, read: Callable[[Check], Reading | None], limits: list[float]
) -> Markup | None:
    start = checks[0].created
    found = [
        ((c.created - start) / timedelta(days=1), r.value, r.uncertainty) for c in checks if (r := read(c))
    ]
    if not found:
        return None
    days, values, sigmas = np.array(found).T
    form = "%d %b" if days.max() > 4 else "%a %H:%M"
    return charts.curve_chart(
        days,
        values,
        sigmas,
        x_label="date",
        y_label=label,
        flagged=np.flatnonzero(np.abs(values) > max(limits)).tolist(),
        limits=limits,
        name_x=lambda day: f"{start + timedelta(days=day):{form}}",
    )
