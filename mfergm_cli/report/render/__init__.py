"""A table before it has a format, and each format that it can take."""
