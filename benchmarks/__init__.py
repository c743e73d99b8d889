"""Accuracy, time and memory of the solvers: `python -m benchmarks --help`.

Whatever is measured runs in a new process. A child starts with its parent's peak memory, so modules here
import NumPy and the like only inside the functions that run in a child.
"""
