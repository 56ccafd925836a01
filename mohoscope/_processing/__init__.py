"""Turning measurements into the observations that are inverted."""
