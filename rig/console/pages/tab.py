"""One browser tab, and how its elements follow the worker's state."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from nicegui import ui

from reconstruction.errors import ScannerError
from rig.console.web.blob_cache import BlobCache
from rig.console.worker.actions import Actions
from rig.pipeline.library import StoredScan
from rig.store.record import scan_id

T = TypeVar("T")
E = TypeVar("E", bound=ui.element)


@dataclass
class Topic:
    """What the remedies that are being drawn are about."""

    scan: StoredScan | None = None
    view: int = 1  # of a series: the one that most needs mending
    offered: set[object] = field(default_factory=set)  # actions that have their control already


class Tab:
    def __init__(self, actions: Actions, blobs: BlobCache) -> None:
        self.actions, self.blobs = actions, blobs
        self.worker, self.state, self.choices = actions.worker, actions.state, actions.state.choices
        self.screen = ""
        self.opened = ""  # the key of the scan that the library shows
        self.kept: dict[str, Any] = {}  # what screens remember while they are left
        self.topic: Topic | None = None
        self.awaited_download = 0  # the export that this tab asked for
        self.complaint: ScannerError | None = None  # why the last press did nothing
        self._followers: list[_Follower] = []
        self._layout = ui.context.client.layout
        ui.context.client.storage["tab"] = self

    @staticmethod
    def current() -> "Tab":
        return ui.context.client.storage["tab"]

    @contextmanager
    def about(self, scan: StoredScan | None = None) -> Iterator[Topic]:
        """Within it, no control of a remedy is drawn twice. Without a scan, an outer block's topic stays."""
        outer = self.topic
        self.topic = topic = outer if outer and not scan else Topic(scan)
        try:
            yield topic
        finally:
            self.topic = outer

    def refresh(self) -> None:
        for follower in list(self._followers):
            follower.look()
        self._followers = [each for each in self._followers if not each.element.is_deleted]

    def follow(self, element: E, read: Callable[[], T], apply: Callable[[T], object]) -> E:
        """Apply what is read, now and whenever it changes, for as long as the element exists."""
        self._followers.append(follower := _Follower(element, read, apply))
        follower.look()
        return element

    def shown(self, element: E, when: Callable[[], object]) -> E:
        return self.follow(element, lambda: bool(when()), element.set_visibility)

    def text(self, read: Callable[[], str], classes: str = "") -> ui.label:
        """A label that takes no room while it is empty."""
        label = ui.label().classes(classes)
        return self.follow(
            label, read, lambda text: label.set_text(printable(text)).set_visibility(bool(text))
        )

    def section(
        self, read: Callable[[], T], build: Callable[[T], object], classes: str = "stack"
    ) -> ui.element:
        """Built anew whenever what is read changes."""
        box = ui.element().classes(classes)

        def rebuild(value: T) -> None:
            box.clear()
            with box:
                try:
                    build(value)
                except ScannerError as error:  # such as a folder that has just been deleted
                    ui.label(printable(error.cause)).props("role=alert")

        return self.follow(box, read, rebuild)

    def button(
        self,
        label: str,
        action: Callable[[], Any],
        *,
        kind: str = "",
        key: str = "",
        icon: str | None = None,
        enabled: Callable[[], object] | None = None,
        pressed: Callable[[], bool] | None = None,
    ) -> ui.button:
        """`key` is its shortcut, as a browser names keys; console.js presses the button for it."""

        button = ui.button(label, on_click=lambda: self.attempt(action), color=None, icon=icon).classes(
            f"key {kind}"
        )
        button.props.update({"no-caps": True, "unelevated": True, "ripple": False})
        if key:
            button.props.update({"data-key": key, "aria-keyshortcuts": key})
            with button:
                ui.label({"Escape": "Esc", "Backspace": "⌫"}.get(key, key.capitalize())).classes("kbd").props(
                    "aria-hidden=true"
                )
        if enabled:
            self.follow(button, lambda: bool(enabled()), button.set_enabled)
        if pressed:
            self.follow(button, pressed, lambda on: button.props(f"aria-pressed={str(on).lower()}"))
        return button

    async def attempt(self, action: Callable[[], Any]) -> None:
        """What the operator has asked for. If it fails, the page says why."""
        self.worker.touch()
        self.complaint = None
        with self._layout:  # The action may remove its button.
            try:
                if inspect.iscoroutine(outcome := action()):
                    await outcome
            except Exception as error:
                self.complain(self.worker.explain(error))
            self.refresh()

    def choice(self, name: str, options: dict[Any, str], enabled: Callable[[], object] | None = None) -> None:
        """A row of buttons, for one of the operator's choices."""

        def option(value: object, label: str) -> None:
            self.button(
                label,
                lambda: setattr(self.choices, name, value),
                enabled=enabled,
                pressed=lambda: getattr(self.choices, name) == value,
            )

        with ui.element().classes("choice").props("role=group"):
            for value, label in options.items():
                option(value, label)

    def switch(self, label: str, name: str, key: str = "") -> ui.button:
        """A button that stays pressed, for a choice of yes or no."""
        return self.button(
            label,
            lambda: setattr(self.choices, name, not getattr(self.choices, name)),
            key=key,
            pressed=lambda: getattr(self.choices, name),
        )

    def is_free(self) -> bool:
        """Whether the devices are."""
        return not self.state.busy

    def is_idle(self, key: str) -> bool:
        """Whether no job works on that scan."""
        work = self.state.of_scan(key)
        return not (work and work.running)

    def go_to(self, screen: str, *more: str) -> None:
        """After "library" may come a scan's key, and what of it to show."""
        address = "/".join(("", screen, *more))
        if screen == "library" and more:
            with suppress(ScannerError):  # Its page will say what is wrong.
                # The id outlasts renaming, and the key tells copies apart.
                scan = self.actions.library.find(more[0])
                address = "/".join(("", screen, scan_id(scan.folder), *more[1:])) + f"?at={scan.key}"
        with self._layout:
            ui.navigate.to(address)

    def complain(self, error: ScannerError) -> None:
        self.complaint = error.followed_by()  # a copy, without the traceback and all that it holds


def printable(text: str) -> str:
    """A file's name need not be valid Unicode, but a message to the browser must."""
    return str(text).encode(errors="replace").decode()


class _Follower:
    def __init__(self, element: ui.element, read: Callable[[], Any], apply: Callable[[Any], object]) -> None:
        self.element, self._read, self._apply = element, read, apply
        self._last: Any = self

    def look(self) -> None:
        if not self.element.is_deleted and (value := self._read()) != self._last:
            self._last = value
            self._apply(value)
