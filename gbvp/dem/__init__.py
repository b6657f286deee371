"""Elevation models: mosaics, the reference surface and terrain effects."""

__all__: list[str] = []
