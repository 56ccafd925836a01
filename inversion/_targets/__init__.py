"""Data sets: their predictions and likelihoods."""
