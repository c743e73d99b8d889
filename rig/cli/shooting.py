"""What `rig scan` and `rig capture` do with the rig, from the options that were typed."""

from pathlib import Path
from typing import Any

from reconstruction.errors import InputError
from reconstruction.files.label import Label
from reconstruction.wording import listed
from rig.assembly import assemble, assemble_for_series
from rig.capture import session
from rig.capture.requests import FULL_CIRCLE, NewSeries, ResumedSeries, SeriesRequest
from rig.capture.series_folder import is_series
from rig.capture.turning import Hand
from rig.cli import keyboard, terminal
from rig.cli.invocation import current
from rig.config import CONFIG_FILE
from rig.instrument import Instrument
from rig.job import Job
from rig.store.kinds import kind_of
from rig.store.record import shot_with

_RIG = ("config", "sim", "leds", "full_size", "seed", "sitter")
_SETTLED = ("views", "face", "arc", "out", "calibration", "auto_exposure")  # by the first shot
_LABEL = ("subject", "visit", "note")


def series_request() -> SeriesRequest | None:
    """None for a single view."""
    typed, resume = current.typed, _path("resume")
    by_hand, reshoot = typed.get("by_hand", False), tuple(typed.get("reshoot", ()))
    if resume:
        refuse(_SETTLED, "with --resume", "The scan keeps its own.")
        refuse(_LABEL, "with --resume", "`rig label` changes a scan's.")
        if is_series(resume) or by_hand or reshoot not in ((), (1,)):
            return ResumedSeries(resume, reshoot, by_hand)
        return None
    refuse(["reshoot"], "without --resume", "Name the series' folder with --resume DIR.")
    if "face" in typed:
        more = {"out": _path("out"), "calibration": _path("calibration"), "label": _label()}
        more |= current.given(["auto_exposure"])
        return NewSeries.of_face(typed.get("views"), typed.get("arc"), **more)
    if "views" not in typed:
        refuse(["arc", "by_hand"], "for a single view", "Add --views N.")
        return None
    arc, metered = typed.get("arc", FULL_CIRCLE), typed.get("auto_exposure", False)
    return NewSeries(typed["views"], arc, by_hand, _path("out"), _path("calibration"), metered, _label())


def rig_for_series(request: SeriesRequest, job: Job) -> tuple[Instrument, Hand]:
    instrument, hand = assemble_for_series(series_request=request, person=keyboard.KeyboardHand(), **_rig())
    # Whatever stands on a motor's table has not been told that it may move.
    if request.by_hand or not instrument.config.turntable.motor:
        _ask_before_another_try(instrument, job)
    return instrument, hand


def shoot_single(job: Job, *, solve_options: dict[str, Any] | None = None) -> Path:
    """A new capture, the rest of an earlier one, or another attempt. One to be solved has options."""
    instrument, folder = assemble(**_rig()), _path("resume")
    _ask_before_another_try(instrument, job)
    if folder is None:
        return session.capture(
            instrument,
            _path("out"),
            job,
            calibration=_path("calibration"),
            auto_exposure=current.typed.get("auto_exposure", False),
            need_calibration=solve_options is not None,
            solve_options=solve_options,
            label=_label(),
        )
    (session.shoot_again if "reshoot" in current.typed else session.resume)(instrument, folder, job)
    return folder


def refuse(names: tuple[str, ...] | list[str], when: str, remedy: str) -> None:
    """Those of the options that were typed."""
    if given := [f"--{name.replace('_', '-')}" for name in current.given(names)]:
        raise InputError(f"{listed(given)} cannot be used {when}.", remedy)


def _label() -> Label:
    return Label().changed(**current.given(_LABEL))


def _path(name: str) -> Path | None:
    return Path(current.typed[name]) if name in current.typed else None


def _rig() -> dict[str, Any]:
    """To go on with a scan, the rig is as it was, unless something else is typed."""
    resume = _path("resume")
    if resume and resume.is_dir() and kind_of(resume) in ("capture", "series"):
        current.typed = shot_with(resume).model_dump(exclude_defaults=True) | current.typed
    elif current.typed.get("sim") and "config" not in current.typed and CONFIG_FILE.exists():
        terminal.say(f"{CONFIG_FILE} describes the real rig. To simulate that, add --config {CONFIG_FILE}.")
    return current.given(_RIG) | {"config": _path("config")}


def _ask_before_another_try(instrument: Instrument, job: Job) -> None:
    """With nobody at the keyboard, the capture counts down instead."""
    if not instrument.simulated and keyboard.is_attended():
        job.get_ready = lambda why: keyboard.ask_to_flash_again(why, job)
