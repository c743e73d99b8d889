"""Entry point: turns every failure into a cause and a next step."""

import atexit
import gc
import importlib
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from reconstruction import __version__
from reconstruction.errors import ScannerError
from rig import heap
from rig.cli import terminal
from rig.cli.failures import explained
from rig.cli.invocation import current
from rig.job import Interrupted

# In the order of the help page.
_COMMANDS = (
    "console scan capture reconstruct fuse view export compare label measure change table "
    "init firmware doctor board calibrate check convert"
)
_INTERRUPTED = 128 + signal.SIGINT


@contextmanager
def _escaping_usage_errors() -> Iterator[None]:
    """Typer prints these itself, and quotes what was typed or what a pattern matched."""
    try:
        yield
    except typer.TyperException as error:
        error.message = terminal.printable(error.message)
        raise


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # With no arguments the error is the help page, which has lines of its own.
        with _escaping_usage_errors() if args else nullcontext():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _escaping_usage_errors():
            return super().invoke(ctx)


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        typed = (name for name in ctx.params if ctx.get_parameter_source(name).name == "COMMANDLINE")
        current.begin(ctx.info_name, {name: ctx.params[name] for name in typed})
        return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS.split():
    app.command(_name, cls=_Command)(importlib.import_module(f"rig.cli.commands.{_name}").command)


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
        _tune_process(solves=bool({"reconstruct", "scan", "fuse"} & set(arguments[:2])))
    # Being told to end unwinds like Ctrl-C, so that LEDs go off and the shutter is released.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        app([word for word in arguments if word != "--debug"], prog_name="rig")
    except Exception as error:
        if "--debug" in arguments:
            sys.excepthook = terminal.show_traceback
            raise
        terminal.complain(explained(error))
        sys.exit(_INTERRUPTED if isinstance(error, Interrupted) else 1)
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            terminal.complain(ScannerError("Interrupted.", "What was saved is kept; run the command again."))
        raise


def _tune_process(*, solves: bool) -> None:
    """Idle BLAS threads spin against the solver's, and Numba's many objects make collecting garbage slow."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if solves:
        heap.reuse_freed()
        sys.setswitchinterval(2e-4)  # or a thread waits 5 ms after each array operation while another imports
