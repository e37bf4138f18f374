"""The parts of a stream: its audio, its two passes, and what it has learned."""
