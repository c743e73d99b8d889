"""What several screens are made of."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from nicegui import ui

from reconstruction.errors import ScannerError
from reconstruction.files.fused_report import FusedReport
from reconstruction.files.result import Report
from reconstruction.model.notices import Notice, as_notices
from reconstruction.remedies import Action, Remedy
from rig.console.pages import controls
from rig.console.pages.tab import Tab, printable
from rig.console.worker.jobs import Area, Done, Failed, Snapshot, Stopped

ICONS = {"good": "check_circle", "caution": "warning", "fault": "cancel", "plain": "info"}
VERDICTS = {"good": "Good", "caution": "Use with care", "fault": "Do not rely on it"}
FIELD = "outlined dense dark stack-label"


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


def words(text: str, classes: str = "") -> ui.label:
    return ui.label(printable(text)).classes(classes)


def heading(text: str, level: int = 2) -> None:
    words(text, f"heading-{level}").props(f"role=heading aria-level={level}")


@contextmanager
def card(title: str = "") -> Iterator[ui.element]:
    with box("card") as element:
        if title:
            heading(title)
        yield element


@contextmanager
def dialog(title: str) -> Iterator[ui.dialog]:
    """It is open at once, and gone when it is closed."""
    opened = ui.dialog(value=True)
    with opened.on("hide", opened.delete), card(title):
        yield opened


def note(severity: str, cause: str, advice: str = "") -> None:
    """The icon differs as well as the colour."""
    with box(f"note {severity}").props("role=alert" if severity == "fault" else ""):
        ui.icon(ICONS[severity])
        with box("stack tight"):
            words(cause, "cause")
            _advise(Remedy(advice))


def remedy(of: ScannerError | Notice) -> None:
    """Its words, and a control for each of its actions."""
    _advise(of.remedy)


def _advise(advice: Remedy) -> None:
    if advice.words:
        words(advice.words, "quiet")
    offer(*advice.actions)


def offer(*actions: Action) -> None:
    with box("offers"):
        controls.offer(actions, Tab.current())


def failure(error: ScannerError | None) -> None:
    if error:
        note("fault", error.cause, error.remedy)


def notices(found: Iterable[Notice]) -> None:
    with Tab.current().about():
        for notice in found:
            note(notice.severity, notice.cause, notice.remedy)


def banner(severity: str, word: str, sentence: str) -> None:
    with box(f"verdict {severity}").props("role=status"):
        ui.icon(ICONS[severity])
        with box("stack tight"):
            words(word, "verdict-word")
            words(sentence)


def verdict(report: Report | FusedReport) -> None:
    banner(report.severity, VERDICTS[report.severity], report.verdict or "")
    if isinstance(report, FusedReport):
        words(f"{len(report.views)} views show {report.coverage:.0%} of the surface.", "quiet")
    elif report.distance_mm and report.distance_measured:
        words(f"The subject was {report.distance_mm:.0f} mm from the camera.", "quiet")
    notices([entry.to_model() for entry in report.notices] or as_notices(report.warnings))
    for sentence in () if isinstance(report, FusedReport) else report.notes:
        note("plain", sentence)


def running(tab: Tab, area: Area) -> Snapshot | None:
    work = tab.state.works.get(area)
    return work if work and work.running else None


def ended(tab: Tab, area: Area) -> Snapshot | None:
    work = tab.state.works.get(area)
    return work if work and not work.running else None


def progress(tab: Tab, read: Callable[[], Snapshot | None], stop: str = "Cancel") -> None:
    """The step, its bar and the way out, while there is such a job."""

    def step() -> str:
        work = read()
        return "" if work is None else "Stopping …" if work.is_stopping else work.step

    def cancel() -> None:
        if work := read():
            tab.worker.cancel(work.job)

    with tab.shown(box("stack progress"), read):
        tab.text(step, "step")
        bar = ui.linear_progress(show_value=False, size="6px", color=None).props(
            "rounded aria-label=Progress"
        )
        tab.follow(bar, lambda: round(work.done, 2) if (work := read()) else 0, bar.set_value)
        tab.button(stop, cancel, key="Escape")


def outcome(work: Snapshot | None, kept: str = "") -> None:
    """Why a job was cancelled or how it failed, if so. `kept` says what a cancellation has left."""
    match work and work.ending:
        case Stopped(reason):
            note("plain", reason, kept)
        case Failed(error):
            failure(error)


def export_state(tab: Tab, scan: str, since: Callable[[], int] = lambda: 0) -> None:
    """The latest export of the scan with that key, or with "" of the library, if it ended `since`."""

    def read() -> Snapshot | None:
        work = tab.state.works.get("export")
        return work if work and work.scan == scan and (work.running or work.ended_at > since()) else None

    def draw(_: object) -> None:
        if (work := read()) is None:
            return
        with box("stack tight" + " reveal" * work.running).props("role=status"):
            if work.running:
                progress(tab, read)
            outcome(work, "No file was made.")
            if work.ending == Done() and (made := tab.state.jobs.find(work.job)) and made.delivery:
                # For a tab that was reloaded while it waited.
                ui.link(printable(made.delivery.name), f"/deliveries/{work.job}").props("download")
                words(" ".join(work.said), "quiet")
                notices(work.notices)

    tab.section(lambda: (work := read()) and (work.job, work.running), draw)


def label_fields() -> dict[str, ui.input]:
    """By the names of a `Label`'s."""
    with box("line"):
        fields = {
            "subject": ui.input("Subject's code").classes("grow"),
            "visit": ui.input("Visit").classes("grow"),
        }
    fields["note"] = ui.input("Note")
    return {name: field.props(f"{FIELD} autocomplete=off") for name, field in fields.items()}
