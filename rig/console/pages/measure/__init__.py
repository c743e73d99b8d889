"""The screen on which a stored scan is marked and measured."""
