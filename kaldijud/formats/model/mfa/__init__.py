"""The acoustic models of the Montreal Forced Aligner (MFA)."""
