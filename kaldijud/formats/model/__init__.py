"""Model and graph directories."""
