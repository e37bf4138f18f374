"""The methods that score a model's pdfs in noise. base.py has their interface."""
