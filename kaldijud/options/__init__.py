"""Every option, once, for both the API and the commands. Nothing here imports NumPy."""
