"""Maximum-likelihood noise estimation, over any compensation's auxiliary function."""
