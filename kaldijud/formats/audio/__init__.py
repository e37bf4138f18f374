"""Audio files and wav.scp."""
