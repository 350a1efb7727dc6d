"""From a file's bytes to cells or ties, one module for each format."""
