"""Noise, least squares, intervals, bands and posteriors, over any batched prediction."""
