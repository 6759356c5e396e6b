"""Sweep eps, and compare the simulated speeds with the exact wave and the paper's closed form."""

import jax
import numpy as np

import jaxflux as jf

jax.config.update("jax_enable_x64", True)

eps = np.geomspace(0.01, 100, 9)
result = jf.sweep(eps)

print("     eps  simulated      exact  closed form  status")
columns = eps, result.speed, jf.wave_speed(eps), jf.perturbative_speed(eps)
for *numbers, status in zip(*columns, result.status, strict=True):
    print("{:8.3g} {:10.6f} {:10.6f} {:12.6f} ".format(*numbers), jf.Status(status).name)
