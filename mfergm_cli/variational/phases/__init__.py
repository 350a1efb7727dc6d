"""A model's phases, at its own size and in the limit."""
