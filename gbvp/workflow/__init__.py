"""The project file and the chain that joins the steps."""

__all__: list[str] = []
