"""The plain mean field, whose ties are independent."""
