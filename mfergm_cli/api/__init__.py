"""The commands' jobs, for a notebook."""
