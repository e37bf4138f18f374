"""Models, graphs, noise and utterances as plain arrays."""
