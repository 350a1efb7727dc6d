"""Logistic regression on change statistics."""
