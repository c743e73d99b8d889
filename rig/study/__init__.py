"""Stored scans as a study: their measures, their table, and what of it may be shared."""
