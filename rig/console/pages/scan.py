"""Scan: a name and one button; then the cues, the model and the verdict."""

from functools import partial

from nicegui import run, ui

from reconstruction.errors import ScannerError
from reconstruction.files.label import Label
from reconstruction.remedies import Calibrate, Remedy
from rig.console.pages import parts
from rig.console.pages.parts import FIELD, box, card, words
from rig.console.pages.stage import live_stage, model_stage
from rig.console.pages.standing import Standing
from rig.console.pages.tab import Tab
from rig.console.worker.jobs import Done, Snapshot
from rig.job import OfView
from rig.pipeline.library import ScanAccount
from rig.study.subjects import solved_visits

_FACE = "From ear to ear, in three views. Seat the person on a swivel chair, with no head rest."
_FULL = "For the finest detail. The shots are the same, but solving takes longer."
_LOOK_SECONDS = 0.5  # for a subject's code that has been typed


def build(tab: Tab) -> None:
    screen = _Screen(tab)
    tab.shown(live_stage(tab, over=lambda: _last_visit(tab)), lambda: not screen.shows_model())
    tab.shown(model_stage(tab, screen.mesh, screen.badge, screen.relighting), screen.shows_model)
    with box("panel"):
        tab.section(screen.stretch, lambda _: screen.draw())


def in_hand(tab: Tab) -> Snapshot | None:
    """The scan that this screen is about, until the operator goes on to the next."""
    work = tab.state.works.get("scan")
    return work if work and work.job != tab.state.dismissed else None


class _Screen:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._found: tuple[int, Standing | None] = 0, None

    def stretch(self) -> tuple[int, bool] | None:
        return (work.job, work.running) if (work := in_hand(self._tab)) else None

    def shows_model(self) -> bool:
        """While it is solved too, since the live view would only slow that."""
        work = in_hand(self._tab)
        return bool(work and (work.phase == "computing" or work.ending == Done()))

    def mesh(self) -> str:
        work = in_hand(self._tab)
        if not work or not self.shows_model():
            return ""
        latest = self._tab.state.of_scan(work.scan)
        if work.deliveries and latest and latest.job == work.job:
            return f"/deliveries/{work.job}?scan={work.scan}&made={work.deliveries}"
        return standing.mesh() if (standing := self._standing()) else ""

    def relighting(self) -> str:
        return standing.relighting() if (standing := self._standing()) else ""

    def badge(self) -> str:
        work = in_hand(self._tab)
        if work and work.running:
            return "Preview, not yet judged" if work.deliveries else "Solving …"
        return standing.badge() if (standing := self._standing()) else ""

    def draw(self) -> None:
        tab, work = self._tab, in_hand(self._tab)
        if work and work.running:
            _under_way(tab, work)
            return
        if work:
            self._ended(work)
        if not work or work.ending != Done():
            _form(tab)

    def _standing(self) -> Standing | None:
        """Of a job that has ended, if anything was shot."""
        work = in_hand(self._tab)
        if not work or work.running:
            return None
        if self._found[0] != work.job:
            try:
                self._found = work.job, Standing(self._tab, self._tab.actions.library.find(work.scan))
            except ScannerError:
                self._found = work.job, None
        return self._found[1]

    def _ended(self, work: Snapshot) -> None:
        tab, standing = self._tab, self._standing()
        with card(standing.scan.name if standing else ""):
            if standing:
                standing.draw()
            else:
                with box("stack news"):
                    parts.outcome(work, "Nothing was shot.")
            if work.ending == Done():
                _next_scan(tab)
                tab.button(
                    "Once more, under this name", lambda: tab.actions.next_scan(same_name=True), key="a"
                )
            if standing:
                label = "Report, mask and exports" if work.ending == Done() else "Open it in the library"
                tab.button(label, lambda: tab.go_to("library", standing.scan.key), key="o")


def _last_visit(tab: Tab) -> None:
    """The subject's last scan lies over the live picture, so that they can be seated alike."""
    choices, asked = tab.choices, None

    async def look() -> None:
        nonlocal asked
        if tab.is_free() and asked != (now := (choices.subject or "", tab.state.endings)):
            asked, accounts = now, await run.io_bound(tab.actions.library.accounts) if now[0] else None
            visits = solved_visits(accounts or (), Label(subject=now[0][:100]))
            tab.kept["last visit"] = visits[0] if visits else None

    def shown() -> ScanAccount | None:
        return tab.kept.get("last visit") if choices.show_last_visit and not choices.spot else None

    def draw(visit: ScanAccount | None) -> None:
        if visit:
            address = f"/scans/{visit.scan.key}/overlay?made={visit.stamp}"
            ui.element("img").classes("last-visit").props.update(src=address, alt="")
            words(f"Overlaid: {visit.scan.title}, {visit.made:%d %B %Y}", "reading last-visit-name")

    tab.section(shown, draw, "contents")
    ui.timer(_LOOK_SECONDS, look)


def _sitters(tab: Tab) -> None:
    """Each press seats the simulated person anew."""

    def option(label: str, swelling: float | None) -> None:
        seat = partial(run.io_bound, tab.actions.seat, swelling)
        tab.button(label, seat, enabled=tab.is_free, pressed=lambda: tab.choices.sitter == swelling)

    with box("choice").props('role=group aria-label="Simulated subject"'):
        option("Mask", None)
        option("Person", 0.0)
        option("Swollen by 2 mL", 2.0)


def _next_scan(tab: Tab, kind: str = "primary large") -> ui.button:
    return tab.button("Next scan", tab.actions.next_scan, kind=kind, key="Space")


def _form(tab: Tab) -> None:
    choices, state = tab.choices, tab.state
    turnings = {"none": "One view", "face": "Face", "motor": "Turntable", "hand": "Turn by hand"}
    if not tab.actions.has_motor:
        del turnings["motor"]

    def uncalibrated(error: ScannerError | None) -> None:
        if error:
            parts.note("caution", error.cause, Remedy("A scan needs a calibration.", Calibrate()))

    with card("New scan"):
        tab.section(lambda: state.calibration.error, uncalibrated)
        name = ui.input("Name", placeholder="Without one, the date and time").bind_value(choices, "name")
        name.props("outlined dark stack-label maxlength=100 autocomplete=off")
        if not choices.name and not in_hand(tab) and not state.calibration.error:
            name.props("data-first")
        for key, field in parts.label_fields().items():
            field.bind_value(choices, key)
        tab.shown(
            tab.switch("Overlay the last visit", "show_last_visit", "o"), lambda: tab.kept.get("last visit")
        )
        if tab.actions.simulated:
            _sitters(tab)
        tab.choice("turning", turnings)
        with tab.shown(box("stack tight"), lambda: choices.turning in ("motor", "hand")):
            with box("line"):
                ui.number("Views").props(FIELD).classes("grow").bind_value(choices, "views")
                ui.number("Arc, degrees").props(FIELD).classes("grow").bind_value(choices, "arc")
            words("8 views over 360° suit an object.", "quiet")
        tab.text(lambda: _FACE * (choices.turning == "face"), "quiet")
        tab.switch("Full resolution", "full_resolution")
        tab.text(lambda: _FULL * choices.full_resolution, "quiet")
        with box("line"):
            words("Countdown", "quiet")
            tab.choice("countdown", {0: "None", 3: "3 s", 5: "5 s", 10: "10 s"})
        tab.button(
            "Scan",
            tab.actions.scan,
            kind="primary large",
            key="Space",
            enabled=lambda: tab.is_free() and not state.calibration.error,
        )
        words(
            "The LEDs flash up to eight times a second. Have people close their eyes, and scan nobody who "
            "is sensitive to flashing light.",
            "quiet",
        )


def _under_way(tab: Tab, first: Snapshot) -> None:
    def work() -> Snapshot:
        return found.now if (found := tab.state.jobs.find(first.job)) else first

    def news() -> str:
        said = [each for each in work().said[-2:] if not isinstance(each, OfView)]
        return said[-1] if said and not (work().question and work().otherwise) else ""

    def is_solving() -> bool:
        return work().phase == "computing"

    with card(first.name), box("stack news"):
        tab.text(lambda: work().question, "lead")
        tab.text(lambda: "The subject may move." * (is_solving() and not first.is_series), "lead")
        go_on = tab.button("Shoot", lambda: tab.worker.answer("shoot"), kind="primary large", key="Space")
        tab.shown(go_on, lambda: work().question)
        other = tab.button("", lambda: tab.worker.answer("otherwise"))
        tab.follow(other, lambda: work().otherwise, other.set_text)
        tab.shown(other, lambda: work().question and work().otherwise)
        parts.progress(tab, work)
        tab.text(news)
        tab.section(lambda: work().notices, parts.notices)
        tab.shown(_next_scan(tab, kind=""), is_solving)
