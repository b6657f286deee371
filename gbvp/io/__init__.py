"""Tables, grids and coefficient files: formats, not geodesy."""

__all__: list[str] = []
