"""Measuring one pose of the checkerboard."""
