"""`rig fuse` on the simulated figurine, from RAW files to the mesh, for more and more views."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks import scenes
from benchmarks.measuring import in_new_process, print_header, print_row, run_rig
from benchmarks.speed import LINEAR, Check

if TYPE_CHECKING:
    from rig.simulation.scene import Turntable

COUNTS = 6, 12, 24  # each divides the last
MOST_SECONDS, MOST_MEGABYTES = 600, 6000
DISTANCE = 560.0  # mm, at which the figurine fills most of the picture's height


def report(width: int, temporary: Path) -> bool:
    """Print a row for each number of views. True if the targets for time, memory and growth are met."""
    views = in_new_process(_photograph, width, temporary)
    print_header("views", "seconds", "of them fusing", "peak MB", "median mm", "95% mm", "verdict")
    per_view, met = [], True
    for count in COUNTS:
        folder, out = temporary / f"{count} views", temporary / f"{count} fused"
        folder.mkdir()
        for view in views[:: len(views) // count]:
            (folder / view.name).symlink_to(view)
        usage = run_rig("fuse", folder, "--out", out)
        told = json.loads((out / "report.json").read_text("utf-8"))
        costs = (f"{each:.0f}" for each in (usage.seconds, told["seconds"]["fuse"], usage.megabytes))
        errors = (f"{each:.2f}" for each in in_new_process(_errors, out))
        print_row(str(count), *costs, *errors, told["severity"])
        per_view.append(usage.seconds / count)
        met &= usage.seconds <= MOST_SECONDS and usage.megabytes <= MOST_MEGABYTES
    return met and per_view[-1] <= LINEAR * min(per_view)


def _table() -> "Turntable":
    from rig.simulation import scene

    return scene.Turntable(scene.figurine(), distance=DISTANCE)


def _photograph(width: int, folder: Path) -> list[Path]:
    from rig.simulation.scene import Flaws, Studio

    table, studio = (
        _table(),
        Studio(sensor=(width, width * 2 // 3), distance=DISTANCE, flaws=Flaws.ordinary()),
    )
    return [
        scenes.write_photographs(studio.in_series(table.turned(360 * at / COUNTS[-1]), at), folder / str(at))
        for at in range(COUNTS[-1])
    ]


def _errors(result: Path) -> list[float]:
    """The median and the 95th percentile, in mm, of the measured vertices' distance from the true solid."""
    import numpy as np

    from reconstruction.files.fused import MODEL_FILE, read_model

    model = read_model(result / MODEL_FILE)
    distances = _table().turned(0).distance(model.vertices[~model.invented][::10].astype(float))
    return np.percentile(np.abs(distances), [50, 95]).tolist()


def face_checks(temporary: Path) -> Iterator[Check]:
    """Three full-size views of the sitter who turns and settles."""
    usage = run_rig("scan", "--sim", "--full-size", "--face", "--no-view", "--out", temporary / "face")
    told = json.loads((temporary / "face/result/report.json").read_text("utf-8"))
    yield Check(
        f"fusing three full-size views of a face ({told['severity']})", told["seconds"]["fuse"], 30, "s"
    )
    yield Check("memory of the whole scan", usage.megabytes, MOST_MEGABYTES, "MB")
