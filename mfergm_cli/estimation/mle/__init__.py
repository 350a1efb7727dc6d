"""The estimator mcmc-mle: the exact fit, and the search by simulation."""
