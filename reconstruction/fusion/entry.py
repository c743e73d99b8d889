"""The public call. Importing it loads no kernel."""

from collections.abc import Iterable, Sequence

from reconstruction.fusion.outcome import Fusion
from reconstruction.model import Surface
from reconstruction.progress import Progress, silent


def fuse(
    surfaces: Iterable[Surface],
    *,
    names: Sequence[str] | None = None,
    degrees: Sequence[float] | None = None,
    motor: bool = False,
    closed: bool = False,
    keep_plate: bool = False,
    living: bool | None = None,
    progress: Progress = silent,
) -> Fusion:
    """One model from the solved views of a subject that turned, given in the order of turning.

    `surfaces` may be a generator; only the subject's part of each is kept. `names` are for the warnings.
    `degrees` are the rough turns since the first view, by default evenly round. They count only where the
    views cannot tell the turn, which earns a warning unless a `motor` made them.
    `closed` makes exports include the invented parts. `keep_plate` takes a plate for part of the subject.
    The views of an arc are warped on to the middle one if it is `living`; by default, if they need that.
    """
    load(progress)
    from reconstruction.fusion.procedure import fuse_surfaces

    return fuse_surfaces(
        surfaces,
        names,
        degrees,
        motor=motor,
        closed=closed,
        keep_plate=keep_plate,
        living=living,
        progress=progress,
    )


def load(progress: Progress = silent) -> None:
    """Load the kernels, or on first use compile them and say so."""
    from reconstruction.solvers.compiling import import_kernels

    import_kernels("reconstruction.fusion.procedure", progress)
