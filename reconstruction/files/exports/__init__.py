"""A surface in the formats that other programs read."""

from reconstruction.files.exports.formats import export

__all__ = ["export"]
