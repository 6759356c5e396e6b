"""Fits to measurements, on the host and in float64. Nothing here opens a file."""
