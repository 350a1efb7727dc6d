"""The tables of fits and of studies."""
