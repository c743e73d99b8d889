"""Running `rig` as an operator does, away from their own screen."""

import os
import subprocess
import sys

RIG = [sys.executable, "-m", "rig"]


def environment(**changes):
    kept = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    return kept | {name: str(value) for name, value in changes.items()}


def rig(*arguments, **changes):
    command = [*RIG, *map(str, arguments)]
    return subprocess.run(command, env=environment(**changes), capture_output=True, text=True, timeout=300)
