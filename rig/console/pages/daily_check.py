"""The daily check, on the Calibrate screen."""

from nicegui import ui

from reconstruction.files.checks import read_checks
from reconstruction.report.checks import check_figures, check_verdict
from rig.console.pages import parts
from rig.console.pages.parts import box, card, ended, running, words
from rig.console.pages.tab import Tab
from rig.console.worker.jobs import Done, Snapshot


def build(tab: Tab) -> None:
    def question() -> str:
        return work.question if (work := running(tab, "gauge")) else ""

    def can_start() -> bool:
        return tab.is_free() and not tab.state.calibration.error and not running(tab, "gauge")

    with card("Daily check"):
        with tab.shown(box("stack"), lambda: not running(tab, "gauge")):
            tab.section(lambda: ended(tab, "gauge"), lambda work: _last(tab, work))
            tab.button("Check on the ball", tab.actions.check_on_ball, enabled=can_start)
        tab.text(question, "lead")
        shoot = tab.button("Shoot the ball", lambda: tab.worker.answer("shoot"), kind="primary", key="Space")
        tab.shown(shoot, question)
        parts.progress(tab, lambda: running(tab, "gauge"))


def _last(tab: Tab, work: Snapshot | None) -> None:
    parts.outcome(work)
    if not (checks := read_checks(tab.actions.checks_folder)):
        words("Four shots of the ball show whether the calibration still holds.", "quiet")
        return
    last = checks[-1]
    if work is None or work.ending == Done():
        outcome = ("good", "Passed") if last.passed else ("fault", "Failed")
        parts.banner(*outcome, f"{last.created:%d %B %Y, %H:%M}. {check_verdict(last)}")
        parts.notices(entry.to_model() for entry in last.notices)
        with box("stack tight"):
            for name, value in check_figures(last).items():
                words(f"{name}: {value}", "quiet")
    ui.link("All checks so far", "/checks", new_tab=True)
