"""The person at the keyboard, who places the calibration targets and turns the subject."""

import sys
from contextlib import suppress

from reconstruction.errors import InputError
from reconstruction.model.targets import Targets
from reconstruction.remedies import EditSetting, Remedy
from rig.calibrate.guide import Answer
from rig.calibrate.plan import Placement
from rig.capture.turning import Turn
from rig.cli import terminal
from rig.job import Cancelled, Job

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


class KeyboardHand:
    def turn(self, turn: Turn) -> None:
        _forget_typed_ahead()
        while True:
            try:
                typed = input("  Enter shoots, q stops for now: ").strip().lower()
            except (EOFError, OSError, RuntimeError) as error:  # The last is for a closed standard input.
                terminal.say()
                raise InputError(
                    f"Nobody can confirm the turn to view {turn.view}: there is no input from a keyboard.",
                    Remedy(
                        "Run the command in a terminal, or use a motor.", EditSetting("turntable", "motor")
                    ),
                ) from error
            if typed == "q":
                raise Cancelled(f"Stopped before view {turn.view} of {turn.views}.", "Nothing is lost.")
            if not typed:
                return


def wants_view_again(question: str) -> bool:
    """The job has just said why. With nobody at the keyboard, the view is kept."""
    _forget_typed_ahead()
    with suppress(EOFError):
        while is_attended():
            if (typed := input("  Enter shoots it again, k keeps it: ").strip().lower()) in ("", "k"):
                return not typed
    return False


def is_attended() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def ask_to_flash_again(why: str, job: Job) -> None:
    """The sitter has been told that they may move, and may have opened their eyes."""
    job.say(f"{why} The LEDs must flash again: have the subject take the pose.")
    _forget_typed_ahead()
    with suppress(EOFError):
        while (typed := input("  Enter shoots again, q stops: ").strip().lower()) != "q":
            if not typed:
                return
    raise Cancelled(f"Stopped before another try. {why}", "The LEDs did not flash again.")


def _forget_typed_ahead() -> None:
    """An Enter that was pressed twice would shoot the next view before the subject has turned."""
    if not is_attended():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
