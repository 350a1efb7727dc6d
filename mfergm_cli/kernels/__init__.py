"""Bits and graphs as compiled code sees them, and all that touches numba's internals."""
