"""Counterfactuals: the change in outcomes between the long-run laws of two models."""
