"""Errors, progress, parallel jobs, and the C++ kernels. It knows nothing of speech."""
