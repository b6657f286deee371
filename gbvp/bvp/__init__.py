"""Stokes's and Hotine's functions, their modifications and their integrals."""

__all__: list[str] = []
