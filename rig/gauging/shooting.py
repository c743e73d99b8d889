"""Shooting the poses of a check."""

from pathlib import Path

from reconstruction.files.shoot import read_shoot, write_shoot
from reconstruction.model.targets import Targets
from rig.calibrate.guide import Operator, Stopped
from rig.calibrate.plan import Placement
from rig.calibrate.saving import ball_radius
from rig.capture.controller import Rig, check_room, opened
from rig.capture.session import InForce
from rig.instrument import Instrument
from rig.job import Job
from rig.store.creating import new_dated_folder

# Far apart, so that each LED is seen from well-separated lines, and a move along any of them shows.
_PLACES = (-1, -1, -1), (1, -1, 1), (1, 1, -1), (-1, 1, 1)
PLAN = tuple(Placement("ball", number, len(_PLACES), *place) for number, place in enumerate(_PLACES, 1))


def checks_folder(*, simulated: bool) -> Path:
    return Path("simulated-checks" if simulated else "checks")


def shoot_check(
    instrument: Instrument, operator: Operator, calibration: Path | None, targets: Targets,
    checks: Path, job: Job, *, rig: Rig | None = None,
) -> Path:  # fmt: skip
    """Into a new folder within `checks`, with a copy of the calibration. By default that is the rig's own."""
    in_force = InForce.of(instrument, calibration, job, needed=True)
    assert in_force.calibration
    check_room(checks, instrument.config)
    simulated, folder = instrument.simulated, None
    exposure = (simulated.calibration if simulated else in_force.calibration).exposure
    with opened(rig, instrument.config, instrument.connections_for(job), exposure) as rig:
        for placement in PLAN:
            job.stop_if_cancelled()
            job.say(placement.instruction())
            if (answer := operator.place(placement, targets)) == "stop":
                raise Stopped("The check was stopped.", "Start it anew when you are ready.")
            if answer == "skip":
                continue
            if folder is None:
                folder = new_dated_folder(checks)
                write_shoot(folder, targets, simulated=bool(simulated), finished=False)
                in_force.copy_into(folder)
                if rig.config.capture.auto_exposure:
                    rig.expose_automatically()
            rig.shoot(folder / placement.name, check=False)
    if rig.unrestored:
        job.notify(rig.unrestored)
    if folder is None:
        raise Stopped("Every pose of the check was skipped.", "Start it anew when you are ready.")
    return folder


def targets_for(calibration: Path | None, radius: float | None, poses: Path | None = None) -> Targets:
    """Unless its `radius` is stated, the ball is that of the stored poses, or else of the calibration."""
    if radius is None and poses and (shoot := read_shoot(poses)):
        radius = shoot.ball_radius
    if radius is None and calibration and calibration.exists():
        radius = ball_radius(calibration)
    return Targets() if radius is None else Targets(ball_radius=radius)
