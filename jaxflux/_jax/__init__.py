"""Helpers that bend JAX to our needs."""
