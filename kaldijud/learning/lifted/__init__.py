"""The schedule and the steps of the default method."""
