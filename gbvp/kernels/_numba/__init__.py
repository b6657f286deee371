"""Compiled, threaded versions of the operations."""
