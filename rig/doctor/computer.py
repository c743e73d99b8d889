"""Checks on the computer itself."""

import os
import subprocess
import sys

import rawpy
import serial

from reconstruction.errors import ScannerError
from rig.devices.camera.gphoto import load_library

_STILL_SCANS = "Scans work without it; open report.html in a browser to see them."


def check_libraries() -> str:
    gp = load_library()
    libraw = ".".join(map(str, rawpy.libraw_version))
    libgphoto2 = gp.gp_library_version(gp.GP_VERSION_SHORT)[0]
    return f"libgphoto2 {libgphoto2}, pyserial {serial.VERSION}, LibRaw {libraw}"


def check_display() -> str:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise ScannerError(
            "There is no display for the 3D window.", f"Use a desktop with X11 or XWayland. {_STILL_SCANS}"
        )
    # In a child, since the import alone can crash.
    code = "import open3d; print(open3d.__version__)"
    child = subprocess.run(
        [sys.executable, "-P", "-c", code], capture_output=True, text=True, errors="replace"
    )
    if child.returncode:
        reason = child.stderr.strip().rpartition("\n")[2] or f"status {child.returncode}"
        raise ScannerError(
            f"Open3D cannot be loaded: {reason}.",
            f"On Debian, run: sudo apt install libgl1 libegl1 libgomp1 libusb-1.0-0. {_STILL_SCANS}",
        )
    return f"Open3D {child.stdout.split()[-1]} on {os.environ.get('DISPLAY', 'this desktop')}"
