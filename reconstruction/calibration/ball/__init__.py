"""Measuring one pose of the glossy ball."""
