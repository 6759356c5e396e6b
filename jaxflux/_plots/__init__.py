"""Figures. Nothing here solves."""
