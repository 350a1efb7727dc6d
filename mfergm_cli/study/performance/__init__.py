"""How well the estimators did, with the Monte Carlo error of each figure."""
