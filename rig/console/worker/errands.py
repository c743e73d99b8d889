"""The child process of a `Computer`: it runs one function at a time, and tells the console how that goes."""

import gc
import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from reconstruction.errors import ScannerError
from rig import heap
from rig.job import Job


class Errand(Job):
    """A job in the child. Its reports go to the console's job, and that one's cancellation comes here."""

    def __init__(self, send: Callable[[str, Any], None]) -> None:
        super().__init__(
            progress=lambda step, done: send("progress", (step, done)),
            notify=lambda notice: send("notify", (notice,)),
            say=lambda sentence: send("say", (sentence,)),
        )
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._send = send

    def deliver(self, what: object) -> None:
        """A part of the answer, ahead of the rest."""
        self._send("deliver", (what,))

    def fed(self) -> Iterator[Any]:
        """What the console puts into the `Feed`, until it closes that."""
        while (item := self.inbox.get()) is not None:
            yield item
        self.stop_if_cancelled()


def serve(console: Connection) -> None:
    if os.name == "posix":
        os.setsid()  # out of reach of the terminal's Ctrl-C, and in one group with the compiler's helper
    gc.set_threshold(50_000)  # as the command has it, for Numba's many objects
    heap.reuse_freed()
    # Or the preview, the load and the report wait 5 ms for each other at each step.
    sys.setswitchinterval(1e-3)
    sending, calls = threading.Lock(), queue.SimpleQueue[tuple[Errand, Any]]()

    def send(kind: str, value: Any) -> None:
        with sending, suppress(OSError):  # If the console is gone, `listen` ends this process.
            console.send((kind, value))

    def listen() -> None:
        try:
            while True:
                kind, value = console.recv()
                if kind == "call":
                    calls.put((errand := Errand(send), value))
                elif kind == "feed":
                    errand.inbox.put(value)
                else:
                    errand.cancel()
                    errand.inbox.put(None)
                del value
        finally:
            end_group(os.getpid())
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        send(*_run(*calls.get()))
        gc.collect(1)  # Cycles that hold whole stacks are too few to set off a collection.
        heap.release_freed()


def end_group(leader: int) -> None:
    """The child and whatever it has started."""
    if os.name == "posix":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _run(errand: Errand, call: tuple[str, Callable[..., Any], tuple[Any, ...]]) -> tuple[str, Any]:
    folder, function, arguments = call
    try:
        os.chdir(folder)
        return "return", function(errand, *arguments)
    except (ScannerError, MemoryError, OSError) as error:
        return "raise", error
    except Exception as error:  # Not every library's exception can be sent.
        unexpected = RuntimeError(f"{type(error).__name__}: {error}")
        unexpected.add_note(traceback.format_exc())
        return "raise", unexpected
