"""What learns from training data."""
