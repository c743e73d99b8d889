"""The rig and the person at it, both real or both simulated."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from reconstruction.model.targets import Targets
from rig.calibrate.guide import Answer, Operator
from rig.calibrate.plan import Placement
from rig.capture.controller import Rig
from rig.capture.session import open_rig
from rig.cli import terminal
from rig.config import RigConfig, load_config
from rig.simulation.props import SimulatedOperator
from rig.simulation.scene import Studio, Subject

_ANSWERS: dict[str, Answer] = {"": "shoot", "s": "skip", "q": "stop"}


@dataclass(frozen=True)
class Bench:
    operator: Operator
    shoot: Callable[[Path], object]  # one burst into a new folder


class KeyboardOperator:
    def place(self, placement: Placement) -> Answer:
        while True:
            try:
                typed = input("  Enter shoots, s skips this pose, q stops for now: ").strip().lower()
            except EOFError:
                terminal.say()
                return "stop"
            if typed in _ANSWERS:
                return _ANSWERS[typed]


@contextmanager
def open_bench(targets: Targets, *, sim: bool, config: Path | None) -> Iterator[Bench]:
    rig: Rig
    operator: Operator
    if sim:
        settings = RigConfig() if config is None else load_config(config)
        rig = simulated = open_rig(settings, studio=Studio(leds=settings.leds.count))

        def show(subject: Subject) -> None:
            simulated.studio = Studio(subject, leds=settings.leds.count, seed=simulated.studio.seed + 1)

        operator = SimulatedOperator(targets, show)
    else:
        rig, operator = open_rig(config), KeyboardOperator()
    with rig:
        yield Bench(operator, _shooter(rig))
    if rig.unrestored:
        terminal.warn(f"These camera settings could not be put back: {', '.join(rig.unrestored)}.")


def _shooter(rig: Rig) -> Callable[[Path], None]:
    must_meter = rig.config.capture.auto_exposure

    def shoot(folder: Path) -> None:
        nonlocal must_meter
        if must_meter:
            rig.expose_automatically()
            must_meter = False
        # A scan's checks would refuse a board turned from one LED, or a mirror ball; the survey has its own.
        rig.shoot(folder, check=False)

    return shoot
