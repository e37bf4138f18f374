"""Best paths and word errors."""
