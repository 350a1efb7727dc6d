"""Configs, seeds, the store and the runner."""
