"""The page's frame: the screens, their addresses, and how the rig is."""

import inspect
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

from nicegui import ui

from reconstruction.errors import InputError, ScannerError
from rig.console.pages import brush, calibrate, library, messages, parts, scan, setup
from rig.console.pages.detail import Detail
from rig.console.pages.measure import screen as measuring
from rig.console.pages.parts import box, words
from rig.console.pages.stage import cue
from rig.console.pages.tab import Tab
from rig.console.web.blob_cache import BlobCache
from rig.console.worker.actions import Actions
from rig.console.worker.jobs import READING
from rig.pipeline.library import StoredScan
from rig.store.record import scan_id

STATIC = Path(__file__).parents[1] / "static"

_SCREENS = {
    "setup": ("Set up", setup.build),
    "calibrate": ("Calibrate", calibrate.build),
    "scan": ("Scan", scan.build),
    "library": ("Library", library.build),
}
_SCAN, _MASK, _MEASURE = "/library/{name}", "/library/{name}/mask/{view}", "/library/{name}/measure"
_LINKS = {"released": "Rig not in use", "connecting": "Connecting", "failed": "No rig"}
_REFRESH_SECONDS = 0.1
_KEPT_SECONDS = 60.0  # for which a tab that has lost the network finds its screen as it was


def add_page(actions: Actions, blobs: BlobCache) -> None:
    def page(screen: str = "") -> None:
        client, tabs = ui.context.client, actions.worker.tabs
        tabs.expect(client.id)
        client.on_connect(lambda: tabs.arrive(client.id))
        client.on_connect(actions.worker.touch)
        client.on_disconnect(lambda: None if client.has_socket_connection else tabs.lose(client.id))
        ui.add_head_html('<link rel="stylesheet" href="/static/console.css">')
        ui.add_head_html('<script defer src="/static/console.js"></script>')
        ui.colors(primary="#e9a23b")
        tab = Tab(actions, blobs)
        with box("console"):
            _header(tab)
            with ui.element("main"):
                ui.sub_pages(_routes(tab, screen if screen in _SCREENS else ""))
        messages.build(tab)
        ui.timer(_REFRESH_SECONDS, tab.refresh)

    for address in "/", *(f"/{name}" for name in _SCREENS), _SCAN, _MASK, _MEASURE:
        ui.page(address, response_timeout=30, reconnect_timeout=_KEPT_SECONDS)(page)


def _routes(tab: Tab, asked: str) -> dict[str, Callable[..., object]]:
    def first() -> object:
        state = tab.state
        usual = "setup" if state.calibration.error else "scan"
        name = asked or (messages.HOMES[state.work.area] if state.busy and state.work else usual)
        ui.navigate.history.replace(f"/{name}")  # which also takes the token out of sight
        return screen(name)()

    def screen(name: str) -> Callable[[], object]:
        return lambda: _show(tab, name, lambda: _SCREENS[name][1](tab))

    def stored(name: str, at: str = "") -> object:
        return _show(tab, "library", lambda: _open(tab, _find(tab, name, at)))

    def mask(name: str, view: str, at: str = "") -> object:
        return _show(tab, "library", lambda: _paint(tab, _find(tab, name, at), view))

    def measure(name: str, at: str = "") -> object:
        return _show(tab, "library", lambda: measuring.build(tab, _find(tab, name, at)))

    screens = {f"/{name}": screen(name) for name in _SCREENS}
    return {"/": first, **screens, _SCAN: stored, _MASK: mask, _MEASURE: measure}


def _find(tab: Tab, name: str, at: str) -> StoredScan:
    """By its id or its key. `at` is the key that it had when the address was made."""
    with suppress(ScannerError):
        if at and scan_id((found := tab.actions.library.find(at)).folder) == name:
            return found
    return tab.actions.library.find(name)


def _open(tab: Tab, found: StoredScan) -> None:
    tab.opened = found.key
    Detail(tab, found)


def _paint(tab: Tab, found: StoredScan, view: str) -> object:
    if view not in [str(number) for number, _ in enumerate(found.views(), 1)]:
        raise InputError(f"{found.name} has no such view.", "Choose one on its page.")
    return brush.build(tab, found, int(view))


def _show(tab: Tab, name: str, build: Callable[[], object]) -> Awaitable[None] | None:
    """A screen that cannot be built says why. One that takes its time is finished by what is returned."""
    tab.screen, tab.opened, tab.complaint = name, "", None
    place = box("workplace").props(f"data-screen={name}")

    def refuse(error: Exception) -> None:
        with place.clear(), box("nothing"):
            parts.failure(tab.worker.explain(error))
            tab.button("All scans", lambda: tab.go_to("library"))

    async def finish(rest: Awaitable[object]) -> None:
        try:
            with place:
                await rest
        except Exception as error:
            refuse(error)

    try:
        with place:
            rest = build()
    except ScannerError as error:
        refuse(error)
        return None
    return finish(rest) if inspect.isawaitable(rest) else None


def _header(tab: Tab) -> None:
    state = tab.state

    def way_to(name: str, number: int) -> None:
        label = _SCREENS[name][0]
        tab.button(label, lambda: tab.go_to(name), key=str(number), pressed=lambda: tab.screen == name)

    def standing() -> tuple[str, str]:
        if state.busy and state.work:
            return "busy", state.work.title.capitalize()
        if state.link == "ready" and tab.choices.light != "room" and state.is_live:
            return "busy", "LEDs on"
        return state.link, state.camera if state.link == "ready" else _LINKS[state.link]

    def meanwhile() -> str:
        computing = (work.now for work in state.jobs.works if work.now.phase == "computing")
        return ", ".join(
            f"{w.title.capitalize() if w.area in READING else 'Solving'} {w.name}" for w in computing
        )

    def sound(now: tuple[str, str] | None) -> None:
        if now:
            ui.element().props(f"data-cue={now[0]}")

    with ui.element("header"):
        with ui.element("nav"):
            for number, name in enumerate(_SCREENS, 1):
                way_to(name, number)
        tab.text(meanwhile, "meanwhile quiet")
        if tab.actions.simulated:
            words("Simulated", "badge")
        tab.section(standing, lambda now: words(now[1], f"link-state {now[0]}"), "").props("role=status")
        with ui.element("button").classes("key sound").props('type=button aria-label="Sound cues"'):
            ui.icon("volume_up").classes("on")
            ui.icon("volume_off").classes("off")
        tab.section(lambda: cue(tab), sound, "hidden")  # here, so that the cues sound on every screen
