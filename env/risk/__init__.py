"""CVaR estimators."""
