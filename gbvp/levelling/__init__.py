"""Sections, lines, trigonometric sights and network adjustment."""

__all__: list[str] = []
