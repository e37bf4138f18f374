"""Joint adaptive training: a clean model from noisy data (Liao and Gales 2006, 2007)."""
