"""Networks for which some coefficient has no finite estimate."""
