"""CMLLR on top of compensation, and the reference models that stereo data gives."""
