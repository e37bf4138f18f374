"""Speech and noise over a window of static frames."""
