"""The projects that ``gbvp example`` writes."""

__all__: list[str] = []
