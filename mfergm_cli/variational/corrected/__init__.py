"""The mean field with its fluctuation terms."""
