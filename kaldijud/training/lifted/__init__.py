"""Adaptive training under the default method."""
