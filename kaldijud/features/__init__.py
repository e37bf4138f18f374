"""From samples to what a model sees."""
