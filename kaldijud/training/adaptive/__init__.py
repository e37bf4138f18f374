"""Joint adaptive training (Liao and Gales 2007)."""
