"""The folder of a series while it is shot: its plan, its views, and what is known of the table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from reconstruction.errors import InputError
from reconstruction.files.manifest import Manifest, read_manifest
from reconstruction.files.reading import all_files, find_file
from reconstruction.files.series import SERIES_FILE, Series, ViewEntry, find_views, read_series, write_series
from reconstruction.files.turntable import TableRecord, read_table_record, write_table_record
from rig.capture.folder import is_stored
from rig.capture.requests import NewSeries
from rig.config import TurntableSettings
from rig.store.attempts import Attempts, readable_manifest


@dataclass
class SeriesFolder:
    """Views count from 1."""

    path: Path
    series: Series
    record: TableRecord
    views: tuple[Path, ...]

    @classmethod
    def begin(
        cls, path: Path, series_request: NewSeries, table: TurntableSettings, *, simulated: bool
    ) -> Self:
        """Write the plan into a folder that has been claimed."""
        motor = table.motor and not series_request.by_hand

        def reachable(degrees: float) -> float:
            return table.in_degrees(table.in_steps(degrees)) if motor else round(degrees, 6)

        digits = max(len(str(series_request.views)), 2)
        views = [
            ViewEntry(folder=f"{index + 1:0{digits}}", degrees=reachable(index * series_request.step))
            for index in range(series_request.views)
        ]
        front = reachable(series_request.front)
        record = TableRecord(
            simulated=simulated, motor=motor, front_degrees=front, at_degrees=front if motor else None
        )
        write_table_record(path, record)
        write_series(
            path,
            Series(turned_by="motor" if motor else "hand", living=series_request.face or None, views=views),
        )
        return cls.open(path)

    @classmethod
    def open(cls, path: Path) -> Self:
        all_files(path)  # explains a folder that is missing or unreadable
        if not is_series(path):
            raise InputError(
                f"{path} has no {SERIES_FILE}, so it is not a series of views.",
                "Give the folder that holds all the views.",
            )
        return cls(path, read_series(path), read_table_record(path), find_views(path).folders)

    def degrees(self, view: int) -> float:
        return self.series.views[view - 1].degrees

    def attempts(self, view: int) -> Attempts:
        return Attempts(self.views[view - 1])

    def any_manifest(self) -> Manifest | None:
        """Of the first view that has a readable one, and whose pictures were not refused.

        It tells how the series is shot. After a refusal, the exposure must be free to change.
        """
        return next((each for each in map(readable_manifest, self.views) if each and not each.refusal), None)

    def is_whole(self, view: int) -> bool:
        """Whether the view's newest attempt is accepted, with every frame intact."""
        folder = self.views[view - 1]
        if self.attempts(view).stage() != "accepted":
            return False
        return all(is_stored(folder, frame) for frame in read_manifest(folder).frames)

    def note_table(self, degrees: float | None) -> None:
        if degrees != self.record.at_degrees:
            self.record.at_degrees = degrees
            write_table_record(self.path, self.record)

    def note_turn_by_hand(self) -> None:
        """After one such turn, fusing must no longer take the angles for a motor's."""
        if self.series.turned_by != "hand":
            self.series.turned_by = "hand"
            write_series(self.path, self.series)


def is_series(path: Path) -> bool:
    return find_file(path, SERIES_FILE) is not None
