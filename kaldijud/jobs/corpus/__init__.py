"""Jobs over a folder of recordings, which need nothing of Kaldi."""
