"""What follows a fit: tests, marginal effects, simulation and goodness of fit."""
