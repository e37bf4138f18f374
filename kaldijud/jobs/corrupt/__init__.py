"""Noisy copies of data directories."""
