"""Figures in one call each. Every function takes Matplotlib axes, or makes its own."""

from ._plots.fits import fit, likelihood, residuals
from ._plots.solutions import animation, front, kymograph, profiles

__all__ = ["animation", "fit", "front", "kymograph", "likelihood", "profiles", "residuals"]
