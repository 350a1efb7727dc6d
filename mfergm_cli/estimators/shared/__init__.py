"""What the estimators share: the result, boundaries, regression rows and simulation."""
