"""What commands print. Text is never read as markup, because it holds names that users typed."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from reconstruction.errors import ScannerError
from reconstruction.progress import Progress

_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def _printable(text: str) -> str:
    """File names may hold bytes or letters that the terminal cannot encode."""
    return text.encode(_out.encoding, errors="backslashreplace").decode(_out.encoding)


def say(text: str = "") -> None:
    _out.print(_printable(text))


def warn(text: str) -> None:
    _err.print(_printable(f"Warning: {text}"), style="yellow")


def explain(error: ScannerError) -> None:
    _err.print(_printable(f"Error: {error.cause}"), style="bold red")
    _err.print(_printable(error.remedy))


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A line for each step as it starts, and on a terminal a bar for the current one."""
    from rich import progress as bars

    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    with bars.Progress(*columns, console=_out, transient=True, disable=not _out.is_terminal) as bar:
        task = bar.add_task("", total=1.0)
        current = ""

        def report(step: str, done: float) -> None:
            nonlocal current
            if step != current:
                current = step
                say(f"{step} ...")
                bar.reset(task)
            bar.update(task, completed=done)

        yield report
