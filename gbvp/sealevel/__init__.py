"""Tide gauges and altimetry."""

__all__: list[str] = []
