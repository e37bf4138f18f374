"""Cleans noisy features with a GMM of clean speech (Du and Huo 2011)."""
