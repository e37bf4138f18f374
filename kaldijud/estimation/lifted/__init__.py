"""Estimation for the default method, from the residuals along a path."""
