"""A flux-limited morphogen that binds an immobile receptor, in µm, hours and nM.

Bound morphogen is taken up and degraded, which frees its receptor. The parameters are illustrative.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import jaxflux as jf


class Binding(jf.Model):
    species = ("free", "bound")
    diffusivity: float = 100.0  # At 1 nM.
    max_speed: float = 20.0
    receptors: float = 2.0
    on: float = 0.3
    off: float = 0.1
    uptake: float = 0.2

    def flux(self, u, u_x):
        pull = self.diffusivity * u_x[0]
        return u[0] * pull / jnp.hypot(1, pull / self.max_speed), 0

    def reaction(self, u):
        free, bound = u
        binding = self.on * free * (self.receptors - bound) - self.off * bound
        return -binding, binding - self.uptake * bound


jax.config.update("jax_enable_x64", True)
tissue = {"length": 120.0, "cells": 1200, "initial": 0.0, "left": {"free": jf.Influx(10.0)}}
run = jf.simulate(Binding(), times=[2, 6, 12, 24], **tissue)
steady = jf.steady_state(Binding(), **tissue)
print(f"{run['bound'].mass[-1]:.1f} nM µm is bound after a day, of {steady['bound'].mass[0]:.1f}.")

figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
for ax, name in zip(panels, run.species, strict=True):
    jf.plot.profiles(run[name], ax)
    ax.plot(steady.x, steady[name].u, "k:", label="steady")
    ax.set(xlabel="distance from the source (µm)", ylabel=f"{name} morphogen (nM)", xlim=(0, 80))
    ax.legend(title="hours", frameon=False)
figure.savefig("receptor.png", dpi=150)
