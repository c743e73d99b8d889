"""The `rig` command. Heavy libraries are imported inside commands, so that help appears at once."""
