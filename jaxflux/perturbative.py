"""The paper's first-order travelling wave, as functions of the concentration `phi` and of eps."""

from ._theory.perturbative import first_order_speed, gradient, position, profile, residual, velocity

__all__ = ["first_order_speed", "gradient", "position", "profile", "residual", "velocity"]
