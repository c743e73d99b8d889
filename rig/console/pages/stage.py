"""The large picture of a screen: the live view with its tools, or a model to turn and relight."""

from collections.abc import Callable
from typing import Any

from nicegui import ui
from nicegui.elements import scene  # noqa: F401  It puts the framework's three.js into the page's imports.
from nicegui.events import GenericEventArguments

from reconstruction.errors import ScannerError
from rig.capture.live import CROPPED
from rig.console.pages import parts
from rig.console.pages.parts import box, words
from rig.console.pages.tab import Tab

_NOTICED_CLIPPING = 0.0005  # of the picture; less is a glint
_PATIENCE = 10.0  # seconds for the page to say how its model is turned
_HOW_TO_TURN = "Drag to turn, pinch or scroll to come closer."
_HOW_TO_RELIGHT = "Drag the light, pinch or scroll to zoom. Shift or two fingers move the picture."


class LiveElement(ui.element, component="../static/live.js"):
    pass


class ModelElement(ui.element, component="../static/model.js"):
    pass


class RelitElement(ui.element, component="../static/relit.js"):
    pass


def live_stage(tab: Tab, over: Callable[[], object] = lambda: None) -> ui.element:
    """`over` adds to what lies over the picture."""
    state, choices = tab.state, tab.choices

    def magnify(event: GenericEventArguments) -> None:
        if tab.is_free():
            spot = [min(max(float(part), 0), 1) for part in event.args["spot"] or ()]
            choices.spot = (spot[0], spot[1]) if spot else None
            tab.worker.touch()

    with box("stage") as stage:
        with box("screen"):
            picture = LiveElement().on("spot", magnify)
            tab.follow(picture, lambda: choices.spot, lambda spot: picture.props.update(spot=spot))
            tab.follow(picture, lambda: state.is_live, lambda live: picture.props.update(live=live))
            tab.follow(picture, lambda: not state.frame, lambda blank: picture.props.update(blank=blank))
            with tab.shown(box("readings"), lambda: state.is_live):
                _readings(tab)
            over()
            tab.section(lambda: _curtain(tab), lambda curtain: _draw_curtain(tab, curtain), "over")
            tab.section(lambda: cue(tab), _draw_cue, "over").props("aria-live=assertive")
        with box("tools"):
            with box("choice").props("role=group aria-label=Light"):
                _light(tab, "Room light", "room", "r")
                _light(tab, "Modelling light", "modelling", "l")
            tab.button(
                "Magnifier",
                lambda: setattr(choices, "spot", None if choices.spot else (0.5, 0.5)),
                key="m",
                enabled=lambda: tab.is_free() and state.is_live,
                pressed=lambda: choices.spot is not None,
            )
            tab.switch("Clipping", "show_clipping", "c")
            tab.switch("Volume", "show_volume", "v")
        tab.section(lambda: state.remark, _draw_remark, "remark")
    return stage


def model_stage(
    tab: Tab, source: Callable[[], str], badge: Callable[[], str], relighting: Callable[[], str]
) -> ui.element:
    """`source` is the address of the mesh and `relighting` that of the pictures to relight, or ""."""
    side: str | None = None  # from which the model is relit, as part of an address; None while it is turned

    def relit() -> str:
        return f"{address}&{side}" if side is not None and (address := relighting()) else ""

    def forget_side(_: object) -> None:
        nonlocal side
        side = None

    async def toggle() -> None:
        nonlocal side
        side = None if relit() else await model.run_method("side", timeout=_PATIENCE)

    def look(label: str, bare: bool, key: str) -> None:
        def choose() -> None:
            for element in model, surface:
                element.props.update(bare=bare)

        tab.button(label, choose, key=key, pressed=lambda: model.props["bare"] == bare)

    def while_relit(label: str, action: Callable[[], object], key: str, **more: Any) -> ui.button:
        return tab.shown(tab.button(label, action, key=key, **more), relit)

    with box("stage") as stage:
        with box("screen") as screen:
            model, surface = ModelElement(), RelitElement()
            model.props["bare"] = False
            surface.props.update(bare=False, moving=False)
            tab.follow(model, source, lambda address: model.props.update(source=address))
            tab.follow(surface, lambda: bool(relighting()), forget_side)  # The next scan starts as a model.
            tab.follow(surface, relit, lambda address: surface.props.update(source=address))
            tab.shown(model, lambda: not relit())
            tab.shown(surface, relit)
            tab.follow(screen, relit, lambda on: screen.classes(**{"add" if on else "remove": "tall relit"}))
            with box("readings"):
                tab.text(badge, "reading strong")
        with box("tools"):
            with box("choice").props("role=group aria-label=Look"):
                look("Colour", False, "c")
                look("Bare shape", True, "b")
            tab.button("Raking light", toggle, key="l", enabled=relighting, pressed=lambda: bool(relit()))
            tab.shown(tab.button("Front", lambda: model.run_method("reset"), key="f"), lambda: not relit())
            while_relit(
                "Move",
                lambda: surface.props.update(moving=not surface.props["moving"]),
                "v",
                pressed=lambda: surface.props["moving"],
            )
            while_relit("Reset", lambda: surface.run_method("reset"), "f")
            tab.text(lambda: _HOW_TO_RELIGHT if relit() else _HOW_TO_TURN, "quiet")
    return stage


def _light(tab: Tab, label: str, light: str, key: str) -> None:
    tab.button(
        label,
        lambda: setattr(tab.choices, "light", light),
        key=key,
        enabled=lambda: tab.state.link == "ready",
        pressed=lambda: tab.choices.light == light,
    )


def _readings(tab: Tab) -> None:
    state, choices = tab.state, tab.choices

    def clipping() -> str:
        frame = state.frame
        return f"{frame.clipped:.1%} clipped" if frame and frame.clipped >= _NOTICED_CLIPPING else ""

    def sharpness() -> str:
        frame = state.frame
        if not frame or frame.sharpness is None:
            return ""
        return f"Sharpness {frame.sharpness:.1f}, best {frame.best_sharpness:.1f}"

    def volume() -> str:
        if not choices.show_volume or choices.spot or state.busy:
            return ""
        if state.calibration.error:
            return "Circle: the place for the subject"
        return f"Circle: the calibrated volume, {state.calibration.volume}".removesuffix(", ")

    tab.text(sharpness, "reading strong")
    tab.text(lambda: CROPPED if state.frame and state.frame.cropped else "", "reading")
    tab.text(lambda: str(state.exposure or ""), "reading")
    tab.text(clipping, "reading clipped")
    tab.text(lambda: f"Shown {f.gain}× brighter" if (f := state.frame) and f.gain > 1 else "", "reading")
    tab.text(volume, "reading")


def _curtain(tab: Tab) -> tuple[str, str, str] | None:
    """Why there is no live picture: a title, a remedy, and what the button says."""
    state = tab.state
    if state.is_live or cue(tab):
        return None
    if state.no_live:
        return state.no_live.cause, f"{state.no_live.remedy.words} Scans work without live view.", "Try again"
    if state.paused and not state.trouble:
        return "Live view is resting.", "That keeps the sensor cool.", "Wake it"
    if state.busy and state.work:
        return f"{state.work.title.capitalize()} …", "Live view is off meanwhile.", ""
    if state.trouble:
        return state.trouble.cause, f"{state.trouble.remedy.words} The console keeps trying.", "Try now"
    return "Connecting to the rig …" if state.link != "ready" else "Starting live view …", "", ""


def _draw_curtain(tab: Tab, curtain: tuple[str, str, str] | None) -> None:
    if curtain:
        title, remedy, button = curtain
        with box("curtain").props("role=status"):
            ui.icon("videocam_off")
            words(title, "curtain-title")
            words(remedy, "quiet")
            if button:
                # Any button wakes the worker.
                tab.button(button, lambda: setattr(tab.state, "no_live", None))
            if error := tab.state.no_live or tab.state.trouble:
                parts.offer(*error.remedy.actions)


def cue(tab: Tab) -> tuple[str, str] | None:
    """Its kind, and its words."""
    work = tab.state.work
    if not work or not work.has_the_rig:
        return None
    if work.countdown:
        return "count", str(work.countdown)
    if work.area in ("calibration", "gauge"):
        return {"hold": ("hold", "Hands off"), "move": ("move", "Pose shot")}.get(work.cue)
    if work.cue == "move" and work.is_series:
        return "move", "View shot"
    said = {"hold": "Hold still", "stay": "Stay as you are", "move": "You may move"}
    return (work.cue, said[work.cue]) if work.cue else None


def _draw_cue(shown: tuple[str, str] | None) -> None:
    if shown:
        words(shown[1], f"cue {shown[0]}")


def _draw_remark(remark: ScannerError | None) -> None:
    if remark:
        parts.note("caution", remark.cause, remark.remedy)
