"""The public function behind each command: read, compute, write."""

from gbvp.api._link import link

__all__ = ["link"]
