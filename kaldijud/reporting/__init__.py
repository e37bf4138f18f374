"""Word error rates of many decodes, side by side."""
