"""The 3D window. Open3D can fail to import, or crash, so it is only ever loaded in a child process."""

from rig.viewer.launch import ViewerError, show

__all__ = ["ViewerError", "show"]
