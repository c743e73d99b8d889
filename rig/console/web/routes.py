"""Pictures, meshes, reports and downloads. An address names a scan by its key, and never by a path."""

import asyncio
import html
import re
import time
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import FastAPI, Query, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response

from reconstruction.errors import ScannerError
from reconstruction.files.checks import CHECKS_PAGE
from reconstruction.files.fused import MODEL_FILE
from reconstruction.files.measures import CHANGE_PAGE, CHANGES_FOLDER
from reconstruction.files.names import beside
from reconstruction.files.reading import read_bytes
from reconstruction.files.result_paths import read_result
from reconstruction.measuring.opening import open_result
from reconstruction.report.page import as_jpeg, page_policy, relighting_script
from reconstruction.report.preview import thumbnail, whole_picture
from rig.console.web.blob_cache import BlobCache
from rig.console.web.relighter import Part, Relighter
from rig.console.worker.actions import Actions
from rig.console.worker.jobs import Blob
from rig.console.worker.meshing import front_chart, stored_mesh
from rig.job import Job
from rig.pipeline.freshness import staleness
from rig.study.changes import Results

_LONGEST_WAIT = 0.8  # seconds for a new live picture
_LARGEST_REPORT = 200_000_000
# A report may have come from anywhere, so it gets no script but ours, and none of the console's rights.
_REPORT_POLICY = f"sandbox allow-scripts; {page_policy()}"
_OUT_OF_DATE = (
    '<p role="alert" style="padding: 1em; background: #f0c24b; color: #000; font-size: 1.2em">'
    "<b>This report is out of date.</b> {}</p>"
)
_CHANGE_OUTDATED = "A scan or a region has changed since."


def add_routes(app: FastAPI, actions: Actions, blobs: BlobCache) -> None:
    library, state = actions.library, actions.state
    relighter = Relighter(actions.exporter)
    one_at_a_time = asyncio.Lock()  # A page of thumbnails must not starve a burst.

    @app.exception_handler(ScannerError)
    def refuse(request: Request, error: ScannerError) -> Response:
        return PlainTextResponse(f"{error.cause} {error.remedy.words}".encode(errors="replace"), 404)

    @app.get("/live")
    async def live(after: int = 0) -> Response:
        actions.worker.watch()
        deadline = time.monotonic() + _LONGEST_WAIT
        while (frame := state.frame) is None or frame.number == after:
            if time.monotonic() > deadline:
                return Response(status_code=204)
            await asyncio.sleep(0.02)
        return Response(
            frame.jpeg, 200, {"X-Number": str(frame.number), "X-Shapes": frame.shapes}, "image/jpeg"
        )

    @app.post("/leaving")
    async def leaving(tab: str) -> None:
        actions.worker.tabs.leave(tab)

    @app.get("/deliveries/{job}")
    def delivery(job: int) -> Response:
        work = state.jobs.find(job)
        return _sent(work.delivery if work else None)

    @app.get("/scans/{key}/thumbnail")
    async def picture(key: str) -> Response:
        def make() -> bytes:
            scan = library.find(key)
            return _thumbnail(scan.result_file(), scan.stamp())

        async with one_at_a_time:
            return Response(await asyncio.to_thread(make), media_type="image/jpeg")

    @app.get("/scans/{key}/mesh")
    def mesh(key: str) -> Response:
        scan = library.find(key)
        if scan.result_file().name == MODEL_FILE:  # Thinning a fused one holds the interpreter.
            return _sent(Blob(actions.exporter.run(Job(), stored_mesh, scan)))
        return _sent(Blob(stored_mesh(Job(), scan)))

    @app.get("/relighting.js")
    def script() -> Response:
        return Response(relighting_script(), media_type="text/javascript")

    @app.get("/scans/{key}/relighting")
    def relighting(key: str, part: Annotated[Part, Query()]) -> Response:
        return JSONResponse(relighter.part(library.find(key), part))

    @app.get("/scans/{key}/report")
    def report(key: str) -> Response:
        scan = library.find(key)
        if (page := scan.page()) is None:
            return PlainTextResponse("This scan has no report. Solve it again.", 404)
        return _page(page, staleness(scan.result_folder))

    @app.get("/scans/{key}/overlay")
    def overlay(key: str) -> Response:
        scan = library.find(key)
        specimen = open_result(scan.result_folder).specimen
        return Response(as_jpeg(whole_picture(front_chart(specimen, scan))), media_type="image/jpeg")

    @app.get("/scans/{key}/changes/{name}")
    def change(key: str, name: str) -> Response:
        scan = library.find(key)
        for found in Results(library.accounts()).changes_in(scan.result_folder / CHANGES_FOLDER):
            if found.folder.name == name:
                return _page(
                    found.folder / CHANGE_PAGE, (_CHANGE_OUTDATED,) * found.outdated, "Measure it again."
                )
        return PlainTextResponse("That change is no longer there. Measure it again.", 404)

    @app.get("/checks")
    def checks() -> Response:
        return _page(actions.checks_folder / CHECKS_PAGE)

    @app.get("/calibration/{verdict}/report")
    def calibration_report(verdict: Literal["good", "doubtful", "failed"]) -> Response:
        page = state.calibration.page
        if verdict != "good":
            page = beside(Path(actions.config.calibration), f".{verdict}.html")
        return _page(page) if page else PlainTextResponse("The calibration in force has no report.", 404)

    @app.get("/blobs/{key}")
    def blob(key: str) -> Response:
        return _sent(blobs.take(key))


def _page(file: Path, stale: tuple[str, ...] = (), remedy: str = "Solve the scan again.") -> Response:
    content = _warned(read_bytes(file, limit=_LARGEST_REPORT), stale and (*stale, remedy))
    return Response(content, 200, {"Content-Security-Policy": _REPORT_POLICY}, "text/html")


def _warned(page: bytes, stale: tuple[str, ...]) -> bytes:
    """A report cannot know what has changed since it was written."""
    if not stale:
        return page
    place = body.end() if (body := re.search(rb"<body[^>]*>", page)) else 0
    warning = _OUT_OF_DATE.format(html.escape(" ".join(stale))).encode(errors="replace")
    return page[:place] + warning + page[place:]


def _sent(blob: Blob | None) -> Response:
    if blob is None:
        return PlainTextResponse("The console no longer has that. Ask for it again.", 404)
    saved_as = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(blob.name, safe='')}"}
    return Response(blob.content, 200, saved_as if blob.name else {}, blob.media_type)


@lru_cache(maxsize=1000)
def _thumbnail(file: Path, stamp: int) -> bytes:
    return as_jpeg(thumbnail(read_result(file)))
