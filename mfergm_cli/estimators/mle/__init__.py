"""The parts of mcmc-mle: the exact fit, and the search by simulation."""
