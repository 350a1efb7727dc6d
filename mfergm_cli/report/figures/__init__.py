"""The figures of fits and of studies."""
