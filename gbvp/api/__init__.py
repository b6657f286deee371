"""The public function behind each command: read, compute, write."""

__all__: list[str] = []
