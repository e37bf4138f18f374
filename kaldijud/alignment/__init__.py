"""Alignment of speech with its transcript: anchors, boundaries and confidence."""
