"""Shooting one frame per LED and keeping it safe in a capture folder."""
