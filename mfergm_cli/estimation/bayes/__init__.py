"""The posterior of the coefficients, under independent normal priors."""
