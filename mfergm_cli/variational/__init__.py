"""Deterministic approximations to log Z."""
