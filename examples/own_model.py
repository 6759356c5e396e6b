"""A model of your own: the relativistic heat flux, with logistic growth."""

import jax
import jax.numpy as jnp

import jaxflux as jf


class RelativisticHeat(jf.Model):
    """`u_t = (D u u_x / sqrt(u² + (D u_x / c)²))_x + α u (1 - u / K)`."""

    diffusivity: float = 1.0
    max_speed: float = 1.0

    def flux(self, u: jax.Array, u_x: jax.Array) -> jax.Array:
        pull = self.diffusivity * u_x
        return u * pull / jnp.sqrt(u**2 + (pull / self.max_speed) ** 2)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    limits = jnp.array([2.0, 4.0, 8.0])
    run = jf.sweep(RelativisticHeat(diffusivity=0.25, max_speed=limits), t_end=200.0, length=250.0)
    print("max_speed", limits, "gives speeds", run.speed)
