"""From a folder of photographs to a result folder: load, solve, diagnose, write."""
