"""The part of a result that a page is relighting, no finer than its screen shows."""

import threading

import numpy as np
from pydantic import BaseModel, Field

from reconstruction.errors import InputError
from reconstruction.files.fused import MODEL_FILE
from reconstruction.report.relighting import Relightable
from rig.console.worker.computer import Computer
from rig.console.worker.meshing import stored_relightable
from rig.job import Job
from rig.pipeline.library import StoredScan

_OVERVIEW_PIXELS = 1_200_000
_MOST_PIXELS = 6_000_000  # in any one answer


class Part(BaseModel):
    """In the result's own pixels. Without a step it is an overview of the whole."""

    left: int = Field(0, ge=0)
    top: int = Field(0, ge=0)
    right: int | None = Field(None, ge=1)
    bottom: int | None = Field(None, ge=1)
    step: int | None = Field(None, ge=1, le=64)
    around: int = Field(0, ge=-180, le=180)  # degrees, from which a fused model is seen
    above: int = Field(0, ge=-90, le=90)


class Relighter:
    """It keeps the last result, at six bytes a pixel, since each zoom asks for another part."""

    def __init__(self, exporter: Computer) -> None:
        self._exporter, self._lock = exporter, threading.Lock()
        self._kept: tuple[object, Relightable] | None = None

    def part(self, scan: StoredScan, part: Part) -> dict[str, object]:
        """As relighting.js takes it."""
        whole, window = self._whole(scan, part), np.s_[part.top : part.bottom, part.left : part.right]
        if not whole.mask[window].size:
            raise InputError("That lies outside the model.", "Reload the page.")
        step = max(part.step or whole.step_for(_OVERVIEW_PIXELS), whole.step_for(_MOST_PIXELS, window))
        place = {"left": part.left, "top": part.top, "step": step, "note": whole.about_scale}
        return whole.averaged(step, window).sent() | place

    def _whole(self, scan: StoredScan, part: Part) -> Relightable:
        is_fused = scan.result_file().name == MODEL_FILE
        side = (part.around, part.above) if is_fused else (0, 0)
        key = scan.folder, scan.stamp(), side
        with self._lock:
            if not self._kept or self._kept[0] != key:
                self._kept = None
                if is_fused:  # Casting its rays holds the interpreter.
                    self._kept = key, self._exporter.run(Job(), stored_relightable, scan, *side)
                else:
                    self._kept = key, stored_relightable(Job(), scan, *side)
            return self._kept[1]
