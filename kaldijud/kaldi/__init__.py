"""Everything that knows Kaldi's file formats."""
