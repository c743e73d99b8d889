"""`python -m hil_tests.bench FOLDER` keeps a bench running, for trying `rig` commands in that folder."""

import signal
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from hil_tests.bench import mcu
from hil_tests.bench.process import Bench
from hil_tests.testbeds import BenchTestbed
from rig.simulation.scene import SMALL_SENSOR


def main(folder):
    if folder.exists():
        sys.exit(f"{folder} exists. Name a new folder, so that no real rig's files are overwritten.")
    folder.mkdir(parents=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as name, closing(Bench(mcu.build(Path(name)), Path(name))) as bench:
        BenchTestbed(bench, leds=8, sensor=SMALL_SENSOR).write_config(folder)
        print(f"The bench is up. In another terminal: cd {folder} && rig doctor. Ctrl-C ends it.", flush=True)
        with suppress(KeyboardInterrupt):
            signal.pause()


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
