"""One real network: its fits, checks, likelihood and goodness of fit."""
