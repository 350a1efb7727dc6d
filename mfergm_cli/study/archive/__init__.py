"""A study in one file, for a journal: packing it, and verifying it."""
