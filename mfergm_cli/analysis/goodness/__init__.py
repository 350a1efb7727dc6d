"""Goodness of fit: the observed network against networks simulated from the fit."""
