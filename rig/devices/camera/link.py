"""What the camera driver needs of libgphoto2, and what that library's error codes mean."""

from dataclasses import dataclass
from typing import Protocol

from rig.devices.errors import CameraBusy, CameraError, CameraLost

UNSPECIFIED, NOT_SUPPORTED, IO_ERROR, NOT_CLAIMED, NOT_FOUND, NO_SUCH_FILE, BUSY = (
    -1,
    -6,
    -7,
    -53,
    -105,
    -108,
    -110,
)
HEAD_BYTES = 16384
_NO_SUCH_FOLDER = -107
_LINK_FAILURES = {IO_ERROR, -10, -31, -34, -35, -52}


@dataclass(frozen=True)
class Setting:
    value: str
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class FileInfo:
    """Enough to know a file again. Its time would not do: older libraries make one up for new files."""

    size: int  # bytes
    head: bytes  # the first HEAD_BYTES, which hold the EXIF data; empty if the body cannot send a part


class CameraLink(Protocol):
    """One session with one camera, for one thread. Failures are the errors of `explain`.

    Files are named by their path on the camera. Those in `/` are in its RAM, not on the card.
    """

    def connect(self) -> None: ...

    def disconnect(self) -> None:
        """Never fails, and is safe to repeat. It does not release the button."""

    def read(self, name: str) -> Setting | None:
        """A gphoto2 widget, or None if this body lacks it. It may come from a cache."""

    def write(self, name: str, value: str) -> None: ...

    def next_file(self, seconds: float) -> str | None:
        """The next file that the camera announces. The wait may take much longer than asked."""

    def free_bytes(self) -> int | None:
        """Room on the card, or None without a card."""

    def info(self, path: str) -> FileInfo: ...

    def fetch(self, path: str) -> bytes: ...

    def delete(self, path: str) -> None: ...


def explain(code: int, doing: str) -> CameraError:
    """The error for a libgphoto2 result code. `doing` completes "The camera could not ..."."""
    if code == NOT_FOUND:
        return CameraLost(
            "No camera was found.",
            "Switch it on, wake it with a half press and check its USB cable. Turn Auto power off to Off.",
        )
    if code == NOT_CLAIMED:
        return CameraError(
            "Another program holds the camera, usually the desktop's file manager.",
            "On Linux, run: gio mount -s gphoto2. On macOS, quit Photos and Image Capture. "
            "Close other camera programs, then try again.",
        )
    if code == BUSY:
        return CameraBusy(
            f"The camera stayed busy and would not {doing}.",
            "Turn off mirror lock-up, leave the camera's menus, set the lens to MF and let the card finish "
            "writing. If it stays busy, switch it off and on.",
        )
    if code in _LINK_FAILURES:
        return CameraLost(
            f"The connection to the camera failed while trying to {doing}.",
            "Check its cable and battery, and turn Auto power off to Off.",
        )
    if code in (NO_SUCH_FILE, _NO_SUCH_FOLDER):
        return CameraError(
            f"The camera could not {doing}: the file is not on its card.",
            "Put in the card that the frames were shot on, or capture again.",
        )
    return CameraError(
        f"The camera could not {doing} (libgphoto2 error {code}).",
        "Switch it off and on, then run: rig doctor",
    )
