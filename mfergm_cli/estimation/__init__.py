"""The one pipeline that estimates, checks and gives a status, and the estimators."""
