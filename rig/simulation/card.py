"""The simulated camera's files: on its card, or in its RAM."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from rig.simulation.faults import Faults

DCIM = "/store_00010001/DCIM"
# A real file's size, so that the card fills as a real one does.
_FILE_BYTES = 25_000_000


@dataclass(eq=False)
class CameraFile:
    path: str
    develop: Callable[[], bytes]

    @cached_property
    def content(self) -> bytes:
        """Rendered when first asked for, since surplus frames are never fetched."""
        return self.develop()

    @property
    def in_ram(self) -> bool:
        return not self.path.startswith(DCIM)


class Card:
    def __init__(self, faults: Faults) -> None:
        self.files: dict[str, CameraFile] = {}
        self.events: list[CameraFile] = []  # written, and not yet told to the computer
        self._faults = faults
        self._named = 0

    @property
    def free_bytes(self) -> int | None:
        room = self._faults.card_bytes
        return None if room is None else max(room - self._named * _FILE_BYTES, 0)

    @property
    def full(self) -> bool:
        return self.free_bytes is not None and self.free_bytes < _FILE_BYTES

    def next_stem(self, *, to_card: bool) -> str:
        folder, number = divmod(self._faults.first_number - 1 + self._named, 9999)
        self._named += 1
        if to_card and self.free_bytes is not None and not self._faults.card_ignored:
            return f"{DCIM}/{100 + folder}CANON/IMG_{number + 1:04d}"
        return f"/capt{self._named:04d}"

    def add(self, file: CameraFile) -> None:
        self.files[file.path] = file
        self.events.append(file)

    def format(self) -> None:
        """Erase everything and start the numbers again."""
        self.files.clear()
        self.events.clear()
        self._named = 0
