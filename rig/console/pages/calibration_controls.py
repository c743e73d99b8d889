"""The controls that mend a calibration: its targets, its poses and its board."""

from nicegui import run, ui

from reconstruction.remedies import CorrectTarget, DeletePose, PrintBoard, ResumeCalibration
from rig.console.pages import controls, parts
from rig.console.pages.parts import FIELD, box, running, words
from rig.console.pages.tab import Tab

TARGETS = {"board": "Inner corners", "square": "Square, mm", "ball_radius": "Ball radius, mm"}

_CORRECTIONS = {
    "board": "the inner corners",
    "square": "the square's size",
    "ball_radius": "the ball's radius",
}
_PAPERS = {"a4": "A4", "letter": "Letter", "a3": "A3", "tabloid": "Tabloid"}


def pose_title(name: str) -> str:
    """Such as "board 3" for board/03."""
    target, _, number = name.partition("/")
    return f"{target} {number.lstrip('0')}"


def can_change_shoot(tab: Tab) -> bool:
    return not running(tab, "calibration")


def ask_for_board(tab: Tab) -> None:
    choices = tab.choices
    with parts.dialog("The board to print") as dialog:
        words(
            f"It has {choices.board} inner corners and squares of {choices.square or 0:g} mm. Print it at "
            "100% on matte paper, and glue it flat. Then measure across all its squares, and enter the "
            "true size of one."
        )
        paper = ui.select(_PAPERS, label="Paper", value="a4").props(FIELD)

        async def download() -> None:
            dialog.close()  # so that a refusal can be read, and its field reached
            if blob := await run.io_bound(tab.actions.board_to_print, paper.value):
                ui.download.from_url(tab.blobs.put(blob))

        with box("line"):
            tab.button("Download the PDF", download, kind="primary grow")
            tab.button("Not now", dialog.close, kind="grow")


@controls.draw.register
def _(action: PrintBoard, tab: Tab) -> None:
    tab.button("Download the board", lambda: ask_for_board(tab))


@controls.draw.register
def _(action: ResumeCalibration, tab: Tab) -> None:
    if tab.screen != "calibrate":  # which has the button
        tab.button("Go to Calibrate", lambda: tab.go_to("calibrate"))


@controls.draw.register
def _(action: DeletePose, tab: Tab) -> None:
    def is_there() -> bool:
        poses = tab.state.shoot.poses if tab.state.shoot else ()
        return any(each.name == action.name and standing == "done" for each, standing in poses)

    tab.button(
        f"Delete {pose_title(action.name)}",
        lambda: tab.actions.reopen_pose(action.name),
        enabled=lambda: can_change_shoot(tab) and is_there(),
    )


@controls.draw.register
def _(action: CorrectTarget, tab: Tab) -> None:
    def correct() -> None:
        if work := running(tab, "calibration"):  # Its poses are all measured with one size.
            tab.worker.cancel(work.job)
        if action.value:
            setattr(tab.choices, action.measure, action.value if is_board else float(action.value))
        tab.kept["field"] = action.measure
        if tab.screen != "calibrate":
            tab.go_to("calibrate")

    is_board = action.measure == "board"
    if what := _CORRECTIONS.get(action.measure):  # The page states no half-angle.
        tab.button(f"Correct {what}" + f" to {action.value}" * bool(action.value), correct)
