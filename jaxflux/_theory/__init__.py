"""Travelling waves of the dimensionless equation. Nothing here steps in time."""
