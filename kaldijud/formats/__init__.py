"""Every file: Kaldi's and our own."""
