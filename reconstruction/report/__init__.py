"""Self-contained HTML reports, drawn without OpenGL."""

from reconstruction.report.scan import scan_page

__all__ = ["scan_page"]
