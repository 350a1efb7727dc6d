"""The estimators behind the paper's tables, as its authors' software computed them."""
