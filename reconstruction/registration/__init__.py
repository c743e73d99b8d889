"""Rigid motions, and the ICP that fusion, comparison and change share."""
