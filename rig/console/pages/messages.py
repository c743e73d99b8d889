"""What is said on any screen: a refusal, a job that has ended elsewhere, a camera that is not put back."""

from contextlib import suppress

from nicegui import ui

from reconstruction.errors import ScannerError
from rig.console.pages import parts
from rig.console.pages.parts import box, words
from rig.console.pages.scan import in_hand
from rig.console.pages.tab import Tab
from rig.console.worker.jobs import READING, Area, Done, Failed, Snapshot, Stopped, Work

HOMES: dict[Area, str] = {
    "check": "setup",
    "exposure": "setup",
    "firmware": "setup",
    "calibration": "calibrate",
    "scan": "scan",
    "library": "library",
    "export": "library",
    "change": "library",
    "gauge": "calibrate",
}
_MOST = 3  # endings at a time; the library has the rest


def build(tab: Tab) -> None:
    state, client = tab.state, ui.context.client

    def unread() -> list[Snapshot]:
        """An ending is read once any tab has shown it in its own place, or closed it here."""
        ended = [work for work in state.jobs.works if not work.now.running and not work.is_read]
        for work in ended if client.has_socket_connection else ():
            work.is_read |= _is_shown(tab, work.now)
        return [work.now for work in ended if not work.is_read][-_MOST:]

    def endings(works: list[Snapshot]) -> None:
        for work in works:
            _ending(tab, work)

    def made() -> Work | None:
        work = state.jobs.find(tab.awaited_download)
        return work if work and work.now.ending == Done() else None

    def save(work: Work | None) -> None:
        if work:
            work.is_read = True
            ui.download.from_url(f"/deliveries/{work.now.job}")

    with box("messages"):
        tab.section(made, save)
        tab.section(lambda: tab.complaint, lambda error: _error(tab, error, tab, "complaint"))
        tab.section(lambda: state.unrestored, lambda error: _error(tab, error, state, "unrestored"))
        tab.section(unread, endings)


def _is_shown(tab: Tab, work: Snapshot) -> bool:
    if not work.scan:
        return tab.screen == HOMES[work.area]
    if tab.screen == "scan":
        return work.area not in READING and (shown := in_hand(tab)) is not None and shown.scan == work.scan
    return tab.opened == work.scan


def _error(tab: Tab, error: ScannerError | None, holder: object, name: str) -> None:
    if error:
        with box("message"):
            parts.note("caution", error.cause, error.remedy)
            tab.button("Close", lambda: setattr(holder, name, None))


def _ending(tab: Tab, work: Snapshot) -> None:
    def close() -> None:
        if found := tab.state.jobs.find(work.job):
            found.is_read = True

    def open_it() -> None:
        tab.go_to("library", work.scan) if work.scan else tab.go_to(HOMES[work.area])

    severity, sentence = _in_short(tab, work)
    with box("message").props("role=status"):
        with box(f"note {severity}"):
            ui.icon(parts.ICONS[severity])
            words(f"{work.name or work.title.capitalize()}: {sentence}")
        tab.button("Open", open_it)
        tab.button("Close", close)


def _in_short(tab: Tab, work: Snapshot) -> tuple[str, str]:
    match work.ending:
        case Failed(error):
            return "fault", error.cause
        case Stopped(reason):
            return "plain", reason
    if work.area in ("scan", "library"):
        with suppress(ScannerError):
            if report := tab.actions.library.account(tab.actions.library.find(work.scan)).report:
                return report.severity, f"{parts.VERDICTS[report.severity]}."
    return "plain", "The download is ready." if work.area == "export" else "It has ended."
