"""From the poses of a check to its record."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from reconstruction import __version__
from reconstruction.calibration import gauge
from reconstruction.calibration.ball.ball_view import BallView, measure_ball
from reconstruction.calibration.burst import PoseError
from reconstruction.errors import InputError, SolveError
from reconstruction.files import atomic
from reconstruction.files.calibration_json import CALIBRATION_FILE, calibration_id, read_calibration
from reconstruction.files.checks import (
    CHECK_FILE,
    CHECKS_PAGE,
    Check,
    LedReading,
    Limits,
    Reading,
    read_checks,
)
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.text import write_json
from reconstruction.loading.poses import StoredPose, find_poses
from reconstruction.loading.sources import open_source
from reconstruction.loading.stacks import load_source
from reconstruction.model import Calibration, Floats, Notice, Severity
from reconstruction.model.notices import caution, fault, worst
from reconstruction.model.quantity import Quantity
from reconstruction.remedies import Calibrate, Remedy
from reconstruction.report.checks import checks_page
from reconstruction.solvers import solve
from reconstruction.wording import name_leds
from rig.job import Job
from rig.store.creating import new_dated_folder

_FEWEST_POSES = 3
_MOST_SCANNED = 4
_LEAST_FORM_SIGMA = 0.005  # mm
_AGAIN = Remedy("Check once more. If it fails again, calibrate before the next scan.", Calibrate())


def judge_shot(job: Job, folder: Path, radius: float) -> Check:
    """Of a check that `shoot_check` made. Its photographs are kept unless it is passed."""
    check = _judged(folder, folder / CALIBRATION_FILE, radius, job)
    _record(check, folder)
    if check.passed:
        shutil.rmtree(folder / "ball", ignore_errors=True)
    return check


def judge_stored(poses: Path, calibration: Path, radius: float, checks: Path, job: Job) -> Check:
    """Of any folder with ball/01 and so on, which stays as it is."""
    check = _judged(poses, calibration, radius, job)
    _record(check, new_dated_folder(checks))
    return check


def _record(check: Check, folder: Path) -> None:
    write_json(folder / CHECK_FILE, check)
    atomic.write_text(folder.parent / CHECKS_PAGE, checks_page(read_checks(folder.parent)))


def _judged(folder: Path, file: Path, radius: float, job: Job) -> Check:
    calibration, limits = read_calibration(file), Limits()
    found, notices = _views(find_poses(folder)[1], calibration, job)
    gauged = gauge.gauge_ball(list(found.values()), calibration, radius)
    poses = list(zip(found, gauged.centres, strict=True))[:_MOST_SCANNED]
    form, brightness = _scanned(poses, gauged.diameter.value / 2, file, len(calibration.leds), job)
    notices += _faults(gauged, 2 * radius, form, brightness, limits)
    for notice in notices:
        job.notify(notice)
    return Check(
        version=__version__,
        created=datetime.now().astimezone(),
        calibration=calibration_id(file),
        passed=worst(notices) is not Severity.FAULT,
        notices=list(map(NoticeEntry.of, notices)),
        limits=limits,
        stated_diameter_mm=2 * radius,
        diameter_mm=Reading(value=gauged.diameter.value, uncertainty=gauged.diameter.uncertainty),
        form_mm=Reading.of(form),
        leds=[
            LedReading(moved_mm=Reading.of(move), brightness_percent=Reading.of(change))
            for move, change in zip(gauged.moves, brightness, strict=True)
        ],
    )


def _views(
    poses: Sequence[StoredPose], calibration: Calibration, job: Job
) -> tuple[dict[StoredPose, BallView], list[Notice]]:
    views, notices, camera = {}, [], calibration.camera
    for number, pose in enumerate(poses):
        job.progress("Finding the ball", number / len(poses))
        try:
            burst = pose.read()
            if len(burst.lit) != len(calibration.leds) or burst.shape != (camera.height, camera.width):
                raise PoseError(
                    f"{pose.name} differs from the calibration in its size or its number of LEDs.",
                    "Give this rig's calibration.",
                )
            views[pose] = measure_ball(burst, camera)
        except (InputError, PoseError) as error:
            notices.append(Notice.of(error, "pose-refused", Severity.CAUTION))
    if len(views) < _FEWEST_POSES:
        why = notices[0] if notices else None
        raise SolveError(
            f"A check needs {_FEWEST_POSES} usable poses of the ball, and has {len(views)}."
            + (f" {why.cause}" if why else ""),
            why.remedy if why else "Shoot them all.",
        )
    return views, notices


def _scanned(
    poses: Sequence[tuple[StoredPose, Floats]], radius: float, calibration: Path, leds: int, job: Job
) -> tuple[Quantity | None, list[Quantity | None]]:
    """The error of form, and each LED's change of brightness. A black or mirror ball shows neither."""
    forms, gains = [], []
    for number, (pose, centre) in enumerate(poses):
        job.progress("Scanning the ball", number / len(poses))
        try:
            stack = load_source(open_source(pose.path, calibration))
            cap = gauge.cap_of(stack.K, stack.mask.shape, centre, radius, 0.95)
            if gauge.is_dark(stack, centre, radius):
                continue
            gains.append(gauge.log_gains(stack, centre, radius))
            solution = solve(replace(stack, mask=cap), distance=float(centre[2] - radius / 2))
            forms.append(gauge.form_error(solution.surface, centre, radius))
        except (InputError, SolveError):
            continue
    form = None
    if forms:
        sigma = np.hypot(np.std(forms) / np.sqrt(max(len(forms) - 1, 1)), _LEAST_FORM_SIGMA)
        form = Quantity(float(np.mean(forms)), "mm", float(sigma))
    return form, gauge.brightness_changes(np.reshape(gains, (-1, leds)))


def _faults(
    gauged: gauge.Gauged,
    stated: float,
    form: Quantity | None,
    brightness: list[Quantity | None],
    limits: Limits,
) -> Iterator[Notice]:
    def beyond(readings: list[Quantity | None], limit: float) -> dict[int, Quantity]:
        return {led: each for led, each in enumerate(readings) if each and abs(each.value) > limit}

    if abs(error := 100 * (gauged.diameter.value / stated - 1)) > limits.diameter_percent:
        cause = f"The ball measures {gauged.diameter}, not {stated:g}: sizes are {abs(error):.1f}% off."
        yield fault(
            "check-size", cause, Remedy("Make sure of the ball's radius, and of zoom and focus.", _AGAIN)
        )
    if moved := beyond(gauged.moves, limits.moved_mm):
        most = max(each.value for each in moved.values())
        yield fault("check-led-moved", f"{name_leds(moved)} moved, by up to {most:.1f} mm.", _AGAIN, moved)
    if changed := beyond(brightness, limits.brightness_percent):
        most = max(abs(each.value) for each in changed.values())
        cause = (
            f"The brightness of {name_leds(changed)} has changed against the others, by up to {most:.0f}%."
        )
        yield fault("check-brightness", cause, Remedy("Let the LEDs warm up.", _AGAIN), changed)
    if form and form.value > limits.form_mm:
        yield fault("check-form", f"The scanned ball is {form} out of round.", _AGAIN)
    if unsure := [
        led for led, each in enumerate(gauged.moves) if not each or each.uncertainty > limits.moved_mm
    ]:
        cause = f"The poses do not show well enough where {name_leds(unsure)} should be."
        remedy = "Spread them further over the picture, and see that each LED glints on the ball."
        yield fault("check-unsure", cause, remedy, unsure)
    if form is None:
        cause = "The ball is too dark to scan, so form and brightness were not checked."
        yield caution("check-unscanned", cause, "Use a light-coloured pool ball.")
