"""The daily check as a task."""

from dataclasses import dataclass

from reconstruction.model.targets import Targets
from rig.calibrate.guide import Answer, Stagehand
from rig.calibrate.plan import Placement
from rig.console.worker.device_worker import Computation, DeviceWorker
from rig.console.worker.jobs import Work
from rig.console.worker.scanning import connected, cueing
from rig.gauging.judging import judge_shot
from rig.gauging.shooting import checks_folder, shoot_check, targets_for


def check(worker: DeviceWorker, work: Work, *, stagehand: Stagehand | None) -> Computation:
    devices, choices = worker.devices, worker.state.choices
    rig, instrument, file = connected(worker, work), devices.instrument, devices.calibration_file
    targets, checks = targets_for(file, None), checks_folder(simulated=bool(instrument.simulated))
    choices.light = "modelling"
    try:
        with cueing(rig, work):
            operator = _AskedOperator(worker, work, stagehand)
            folder = shoot_check(instrument, operator, file, targets, checks, work.job, rig=rig)
    finally:
        choices.light = "room"
        work.tell(cue="")
        if stagehand:
            stagehand.clear_away()
    with worker.solving(work, judge_shot, folder, targets.ball_radius) as (_, computation):
        return computation


@dataclass(frozen=True)
class _AskedOperator:
    worker: DeviceWorker
    work: Work
    helper: Stagehand | None

    def place(self, placement: Placement, targets: Targets) -> Answer:
        if self.helper:
            self.helper.place(placement, targets)
        self.work.job.progress("Waiting for the ball", (placement.number - 1) / placement.count)
        self.worker.ask(self.work, placement.instruction())
        self.worker.devices.rest()
        return "shoot"
