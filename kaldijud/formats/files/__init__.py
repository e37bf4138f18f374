"""Streams, Kaldi's encoding, tables, and outputs that appear whole."""
