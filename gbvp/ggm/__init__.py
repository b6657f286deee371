"""Global gravity models: the catalogue, splicing and synthesis."""

__all__: list[str] = []
