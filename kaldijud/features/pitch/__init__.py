"""Kaldi's pitch features, after Ghahremani and others (2014)."""
