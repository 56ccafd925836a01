"""Noise models: what residuals are expected to look like."""
