"""Adaptation for the default method: a transform of the clean speech, and an SGMM's vector."""
