"""Decodes compared by condition."""
