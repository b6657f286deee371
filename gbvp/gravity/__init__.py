"""Gravity observations: reductions, screening, airborne surveys and collocation."""

__all__: list[str] = []
