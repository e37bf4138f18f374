"""The Montreal Forced Aligner's (MFA's) corpora, dictionaries and outputs."""
