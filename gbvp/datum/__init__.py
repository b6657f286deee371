"""Error budgets, the station check, the datum link and conversion surfaces."""

__all__: list[str] = []
