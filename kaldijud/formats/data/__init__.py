"""Data directories, and tables by utterance or speaker."""
