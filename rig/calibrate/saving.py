"""Writing a calibration so that only a good one bears the name that scans look for."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from reconstruction.calibration.procedure import Outcome
from reconstruction.errors import OutputError
from reconstruction.files import atomic
from reconstruction.files.calibration_json import read_quality, write_calibration
from reconstruction.files.destination import check_output_file, check_writable, staging
from reconstruction.files.manifest import now
from reconstruction.files.names import beside
from reconstruction.files.reading import read_bytes
from reconstruction.files.swapping import finish_swap
from reconstruction.files.text import MAX_TEXT_BYTES
from reconstruction.report.calibrated_rig import calibration_page
from rig.calibrate.gaps import reach_of

_DISTANCE, _BALL = "working_distance_mm", "stated_ball_radius_mm"


@dataclass(frozen=True)
class Saved:
    report: Path
    calibration: Path | None = None
    previous: Path | None = None  # where the file that was replaced is kept


def check_destination(out: Path) -> None:
    """Before the work, so that a mistyped name costs no shoot."""
    if out.is_dir() or out.suffix.lower() != ".json":
        raise OutputError(
            f"{out} is {'a folder' if out.is_dir() else 'not the name of a JSON file'}.",
            "Give the calibration a file name such as calibration.json.",
        )
    check_output_file(out)
    check_writable(out.parent)


def save(outcome: Outcome, out: Path) -> Saved:
    """A good calibration goes to `out`, a doubtful one beside it, and of a failed one only the report."""
    path = out if outcome.verdict == "good" else beside(out, f".{outcome.verdict}{out.suffix}")
    previous = keep_previous(out) if outcome.verdict == "good" else None
    report = path.with_suffix(".html")
    with staging(out.parent, main=path.name if outcome.result else None) as scratch:
        if outcome.result:
            reach = reach_of(outcome.observations)
            place = {_DISTANCE: round(reach.volume.distance, 1)} if reach else {}
            quality = outcome.quality() | place | {_BALL: outcome.observations.targets.ball_radius}
            write_calibration(scratch / path.name, outcome.result.calibration, quality=quality, created=now())
        atomic.write_text(scratch / report.name, calibration_page(outcome, title=f"Calibration {out.name}"))
    return Saved(report, path if outcome.result else None, previous)


def page_of(calibration: Path) -> Path | None:
    finish_swap(calibration.parent)
    page = calibration.with_suffix(".html")
    return page if page.is_file() else None


def working_distance(path: Path) -> float | None:
    """mm to the middle of the volume that a calibration covers, if it says."""
    return _length(path, _DISTANCE)


def ball_radius(path: Path) -> float | None:
    """mm, as it was stated for a calibration."""
    return _length(path, _BALL)


def _length(path: Path, key: str) -> float | None:
    length = (read_quality(path) or {}).get(key)
    return float(length) if isinstance(length, int | float) and 0 < length < 1e6 else None


def keep_previous(path: Path) -> Path | None:
    """Copy a file that is about to be replaced to a name of its own."""
    finish_swap(path.parent)
    if not path.exists():
        return None
    names = (beside(path, f".previous-{number}{path.suffix}") for number in itertools.count(1))
    copy = next(name for name in names if not name.exists())
    atomic.write_bytes(copy, read_bytes(path, limit=MAX_TEXT_BYTES))
    return copy
