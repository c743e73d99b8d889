"""What commands print. Text is never read as markup, because it holds names that users typed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console

from reconstruction.errors import ScannerError
from rig.job import Job

if TYPE_CHECKING:
    from reconstruction.model import Notice

_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _printable(text: str) -> str:
    """File names may hold bytes or letters that the terminal cannot encode."""
    return text.encode(_out.encoding, errors="backslashreplace").decode(_out.encoding)


def say(text: str = "") -> None:
    _out.print(_printable(text))


def warn(text: str) -> None:
    _err.print(_printable(f"Warning: {text}"), style="yellow")


def complain(error: ScannerError) -> None:
    _err.print(_printable(f"Error: {error.cause}"), style="bold red")
    _err.print(_printable(error.remedy))


@contextmanager
def following() -> Iterator[Job]:
    """A job that prints: a line for each step as it starts, and on a terminal a bar for the current one."""
    from rich import progress as bars

    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    bar = bars.Progress(*columns, console=_out, transient=True, disable=not _out.is_terminal)
    task = bar.add_task("", total=1.0)
    current = ""
    told: set[tuple[str, str]] = set()

    def progress(step: str, done: float) -> None:
        nonlocal current
        if step != current:
            current = step
            say(f"{step} ...")
            bar.reset(task)
            bar.start()
        bar.update(task, completed=done)

    def end_step() -> None:
        nonlocal current
        current = ""
        if bar.live.is_started:
            bar.stop()

    def tell(sentence: str) -> None:
        end_step()  # a question may follow, which the bar would overwrite
        say(sentence)

    def notify(notice: "Notice") -> None:
        # A scan's capture and reconstruction judge the same frames; but each refusal of a pose is news.
        if (notice.code, notice.headline) not in told or notice.code == "pose-refused":
            told.add((notice.code, notice.headline))
            warn(notice)

    try:
        yield Job(progress=progress, notify=notify, say=tell)
    finally:
        end_step()
