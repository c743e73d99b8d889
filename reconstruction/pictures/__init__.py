"""Faults that show in the photographs themselves. Capture, doctor and reconstruction all judge by these."""
