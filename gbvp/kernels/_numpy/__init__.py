"""The readable statement of each operation, and the reference for the other back ends."""
