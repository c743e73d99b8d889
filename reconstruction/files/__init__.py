"""Readers and writers: the only part of `reconstruction` that touches the disk."""
