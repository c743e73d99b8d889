"""How long the operator of the console waits for a model, and what a day of scans does to its memory."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.measuring import in_new_process
from benchmarks.speed import REPEATS, Check
from reconstruction.errors import ScannerError

USB_BYTES_PER_SECOND = 40e6  # more than USB 2 gives, so a real rig has longer to decode meanwhile
SCANS, SETTLING = 100, 10  # The first ones fill the caches.
SENSOR = 480, 320
_CONSOLE = """
from rig.simulation import scene; scene.SMALL_SENSOR = {}
from rig.cli.main import main; main()
"""


def checks(temporary: Path) -> Iterator[Check]:
    preview, result = in_new_process(time_scans, temporary / "console", REPEATS)
    yield Check("console: last download to the preview's mesh", preview, 1, "s")
    yield Check("console: last download to the saved result, its verdict and its mesh", result, 2, "s")
    yield from memory_checks(temporary / "day")


def memory_checks(folder: Path, scans: int = SCANS) -> Iterator[Check]:
    megabytes = list(weigh_scans(folder, scans))
    first, last = (statistics.median(part) for part in (megabytes[SETTLING:][:10], megabytes[-10:]))
    what = f"console: growth of its processes over {scans} scans, from {first:.0f} MB to {last:.0f} MB"
    yield Check(what, last - first, 30, "MB")


def weigh_scans(folder: Path, scans: int, sensor: tuple[int, int] = SENSOR) -> Iterator[float]:
    """Megabytes of `rig console --sim` and its children after each scan, as one tab of Chromium works it."""
    from playwright.sync_api import sync_playwright

    folder.mkdir(parents=True)
    command = [sys.executable, "-c", _CONSOLE.format(sensor), "console", "--sim", "--port=0", "--no-browser"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    program = find_chromium()
    with (
        subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True) as console,
        ExitStack() as leaving,
    ):
        leaving.callback(console.terminate)
        launcher = leaving.enter_context(sync_playwright()).chromium
        page = launcher.launch(executable_path=program, args=["--enable-unsafe-swiftshader"]).new_page()
        page.set_default_timeout(300_000)
        assert console.stdout
        page.goto(console.stdout.readline().strip())
        page.wait_for_function("window.did_handshake")
        page.get_by_role("button", name="None").click()
        for _ in range(scans):
            page.locator(".panel").get_by_role("button", name="Scan", exact=True).click()
            page.locator(".verdict").wait_for()
            page.locator(".model:not([data-faces='0'])").wait_for()
            yield _resident_megabytes(console.pid)
            page.get_by_role("button", name="Next scan").click()


def find_chromium() -> str | None:
    """The build without a window opens a page in a third of the processor time."""
    programs = map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))
    return next(filter(None, programs), None)


def _resident_megabytes(parent: int) -> float:
    table = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,rss="], capture_output=True, text=True, check=True)
    rows = [list(map(int, line.split())) for line in table.stdout.splitlines()]
    return sum(kibibytes for *family, kibibytes in rows if parent in family) * 1024 / 1e6


class _Cable:
    """A camera link whose files take their time, and that notes when the last one came."""

    def __init__(self, link: Any) -> None:
        self.fetched_at = 0.0
        self._link = link

    def __getattr__(self, name: str) -> Any:
        return getattr(self._link, name)

    def fetch(self, path: str) -> bytes:
        content = self._link.fetch(path)
        time.sleep(len(content) / USB_BYTES_PER_SECOND)
        self.fetched_at = time.perf_counter()
        return content


def time_scans(scans: Path, repeats: int, full_size: bool = True) -> list[float]:
    """Median seconds to the preview and to the result, of scans at the console's own worker."""
    from threadpoolctl import threadpool_limits

    from rig.assembly import assemble
    from rig.cli.failures import explained
    from rig.console.worker import scanning
    from rig.console.worker.actions import new_solver
    from rig.console.worker.device_worker import DeviceWorker

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the `rig` command has it
    threadpool_limits(1, "blas")
    (solver := new_solver()).warm().join()
    instrument = assemble(sim=True, full_size=full_size)
    cable: Any = _Cable(instrument.connections.camera)
    config = instrument.config.model_copy(update={"calibration": str(scans / "none.json")})
    instrument = replace(instrument, config=config, connections=replace(instrument.connections, camera=cable))
    runs = []
    with closing(solver), closing(DeviceWorker(instrument, explained, solver)) as worker:
        worker.tabs.arrive("benchmark")
        for repeat in range(repeats):
            task = partial(scanning.scan, folder=scans / str(repeat), countdown=0)
            work = worker.start("scan", "scanning", task)
            while work.now.running and not work.now.deliveries:
                time.sleep(0.01)
            previewed = time.perf_counter()
            while work.now.running:
                time.sleep(0.01)
            if work.now.deliveries != 2:
                raise work.now.error or ScannerError("The scan had no preview.", "Run the console's tests.")
            runs.append([moment - cable.fetched_at for moment in (previewed, time.perf_counter())])
    return [statistics.median(column) for column in zip(*runs, strict=True)]
