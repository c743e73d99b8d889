"""The person at the keyboard, who places the calibration targets."""

from reconstruction.model.targets import Targets
from rig.calibrate.guide import Answer
from rig.calibrate.plan import Placement
from rig.cli import terminal

_ANSWERS: dict[str, Answer] = {"": "shoot", "s": "skip", "q": "stop"}


class KeyboardOperator:
    def place(self, placement: Placement, targets: Targets) -> Answer:
        while True:
            try:
                typed = input("  Enter shoots, s skips this pose, q stops for now: ").strip().lower()
            except EOFError:
                terminal.say()
                return "stop"
            if typed in _ANSWERS:
                return _ANSWERS[typed]
