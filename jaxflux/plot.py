"""Figures in one call each. Every function takes Matplotlib axes, or makes its own."""

from ._plots.comparisons import corner, ratios
from ._plots.fits import fit, likelihood, residuals
from ._plots.solutions import animation, front, kymograph, profiles

__all__ = [
    "animation",
    "corner",
    "fit",
    "front",
    "kymograph",
    "likelihood",
    "profiles",
    "ratios",
    "residuals",
]
