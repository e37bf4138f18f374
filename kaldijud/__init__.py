"""Noise compensation for Kaldi speech recognisers. The names in __all__ are the public API."""
