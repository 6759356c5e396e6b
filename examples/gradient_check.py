"""Differentiate the paper's scheme in both modes, beside finite differences and the exact wave."""

import jax
import jax.numpy as jnp

import jaxflux as jf

jax.config.update("jax_enable_x64", True)


def speed(eps: jax.Array) -> jax.Array:
    return jf.sweep(eps, scheme="paper").speed


eps = jnp.array([0.05, 0.2, 0.5])
ones = jnp.ones_like(eps)

print("forward mode      ", jax.jvp(speed, (eps,), (ones,))[1])
print("reverse mode      ", jax.grad(lambda eps: speed(eps).sum())(eps))
print("finite differences", (speed(eps + 1e-6) - speed(eps - 1e-6)) / 2e-6)
print("exact wave        ", jax.jvp(jf.wave_speed, (eps,), (ones,))[1])
