"""The table of methods, the pipeline that runs one, and the Python API."""
