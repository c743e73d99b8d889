"""Self-contained HTML pages. Everything given to a template is escaped, so names stay text."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal

import cv2
from jinja2 import Environment, PackageLoader, StrictUndefined

from reconstruction import __version__
from reconstruction.model import Ints
from reconstruction.report.charts import Legend


@dataclass(frozen=True, eq=False)
class Figure:
    colours: Ints  # (H, W, 3)
    caption: str
    legend: Legend | None = None


def render_page(template: str, **context: object) -> str:
    """Fill `templates/<template>`.

    A template extends `base.html`, which needs `title`, `severity`, `verdict` and `notices`, and may import
    the macros of `parts.html`. The filter `picture` embeds an image.
    """
    environment = Environment(
        loader=PackageLoader("reconstruction.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["picture"] = data_uri
    return environment.get_template(template).render(
        context, version=__version__, policy=page_policy(), script=relighting_script()
    )


@cache
def relighting_script() -> str:
    return (files("reconstruction.report") / "templates/relighting.js").read_text("utf-8")


def page_policy() -> str:
    """The Content-Security-Policy of a page: it fetches nothing, and runs no script but ours."""
    digest = base64.b64encode(hashlib.sha256(relighting_script().encode()).digest()).decode()
    return f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"


def data_uri(colours: Ints) -> str:
    """An 8-bit RGB (H, W, 3) or grey (H, W) picture as the `src` of an image."""
    return _address("jpeg", as_jpeg(colours))


def grey_uri(levels: Ints, kind: Literal["jpeg", "png"], *options: int) -> str:
    """The same of levels (H, W) that are data, with OpenCV's options for that kind of file."""
    return _address(kind, cv2.imencode(f".{kind}", levels, options)[1].tobytes())


def _address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def as_jpeg(colours: Ints) -> bytes:
    pixels = cv2.cvtColor(colours, cv2.COLOR_RGB2BGR) if colours.ndim == 3 else colours
    full_chroma = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    _, encoded = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, 88, *full_chroma])
    return encoded.tobytes()
