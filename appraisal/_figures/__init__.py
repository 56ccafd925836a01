"""Figures of an ensemble."""
