"""Entry point: turns every failure into a cause and a next step."""

import atexit
import gc
import importlib
import os
import signal
import sys
from typing import Annotated

import typer

from reconstruction import __version__
from reconstruction.errors import ScannerError
from rig.cli import terminal

# In the order of the help page.
_COMMANDS = "scan capture reconstruct view export compare init firmware doctor board calibrate convert"

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name in _COMMANDS.split():
    app.command(_name)(importlib.import_module(f"rig.cli.commands.{_name}").command)


def _say_version(asked: bool) -> None:
    if asked:
        terminal.say(f"led-photometric-stereo {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_say_version, is_eager=True)
    ] = False,
) -> None:
    """Scan a face or an object with a camera and a few LEDs. Try it with: rig scan --sim"""


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its status."""
    if arguments is None:
        arguments = sys.argv[1:]
        _tune_process()
    # Being told to end unwinds like Ctrl-C, so that LEDs go off and the shutter is released.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app([word for word in arguments if word != "--debug"], prog_name="rig")
    except Exception as error:
        if "--debug" in arguments:
            raise
        terminal.complain(error if isinstance(error, ScannerError) else _unexpected(error))
        sys.exit(1)
    except SystemExit as stop:
        if stop.code == 128 + signal.SIGINT:
            terminal.complain(ScannerError("Interrupted.", "What was saved is kept; run the command again."))
        raise


def _tune_process() -> None:
    """Idle BLAS threads spin against the solver's, and Numba's many objects make collecting garbage slow."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _unexpected(error: Exception) -> ScannerError:
    if isinstance(error, MemoryError):
        return ScannerError("The computer ran out of memory.", "Close other programs, or use a tighter mask.")
    return ScannerError(
        f"Unexpected {type(error).__name__}: {error}",
        "Run the command again with --debug and report the traceback.",
    )
