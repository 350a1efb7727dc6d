"""A study's folder: its manifest and chunks, and reading them back."""
