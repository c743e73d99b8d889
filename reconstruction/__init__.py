"""From photographs under calibrated LEDs to a metric, coloured surface.

The names in `__all__` are the public interface (docs/python-api.md); the subpackages may change. They are
imported on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from reconstruction.cores import one_blas_thread
from reconstruction.errors import ScannerError

if TYPE_CHECKING:
    from reconstruction.diagnosis import diagnose
    from reconstruction.exporting import export
    from reconstruction.files.result import read_surface
    from reconstruction.fusion.entry import fuse
    from reconstruction.loading.stacks import load_stack
    from reconstruction.measuring.ruler import measure
    from reconstruction.model import Leds, Notice, Severity, Solution, Stack, Surface
    from reconstruction.solvers import solve

__version__ = "0.2.0"

__all__ = [
    "Leds",
    "Notice",
    "ScannerError",
    "Severity",
    "Solution",
    "Stack",
    "Surface",
    "diagnose",
    "export",
    "fuse",
    "load_stack",
    "measure",
    "read_surface",
    "solve",
]

_HOMES = {
    "diagnose": "diagnosis",
    "export": "exporting",
    "fuse": "fusion.entry",
    "load_stack": "loading.stacks",
    "measure": "measuring.ruler",
    "read_surface": "files.result",
    "solve": "solvers",
}
# The `rig` command sets one BLAS thread for its whole process. Another program's process is not ours to set.
_COMPUTING = ("diagnose", "export", "fuse", "load_stack", "solve")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    member = getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'model')}"), name)
    if name in _COMPUTING:
        member = one_blas_thread()(member)
        member.__module__ = __name__  # where pickle finds it again
    return globals().setdefault(name, member)
