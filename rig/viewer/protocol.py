"""What the window's process tells its parent."""

# Lines on standard output.
OPENED = "rig viewer: opened"
FINISHED = "rig viewer: finished"

# Exit statuses.
NO_LIBRARY = 3
NO_WINDOW = 4
