"""Monte Carlo studies and fits of exponential random graph models."""

__version__ = "0.1.0"
