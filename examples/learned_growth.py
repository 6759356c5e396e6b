"""Learn a law of growth from synthetic profiles, as a table of rates that is trained by `grad`."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import jaxflux as jf

jax.config.update("jax_enable_x64", True)
KNOTS = np.linspace(0, 1, 9)


class Learned(jf.Fisher):
    rates: jax.Array = jf.array_field()  # Of growth for each cell, at the densities `KNOTS`.

    def reaction(self, u):
        return u * jnp.interp(u, KNOTS, self.rates)


def profiles(model):
    start = {"initial": lambda x: 0.05 + 0.5 * np.exp(-(x**2) / 20), "length": 20.0}
    run = jf.simulate(model, times=[1, 2, 3, 4, 6], cells=100, dt=0.2, **start)
    return run.at(np.linspace(0, 20, 41))


truth = jf.Fisher.with_growth("allee")(allee_threshold=-0.5)
measured = profiles(truth) + np.random.default_rng(0).normal(0, 0.005, (5, 41))


@jax.jit
@jax.value_and_grad
def misfit(rates):
    return jnp.sum((profiles(Learned(rates=rates)) - measured) ** 2)


rates = minimize(misfit, 0.5 * (1 - KNOTS), jac=True, method="L-BFGS-B").x
exact = (1 - KNOTS) * (KNOTS + 0.5)
print(f"The learned rates are within {np.abs(rates - exact).max():.3f} of the true ones.")

figure, ax = plt.subplots(figsize=(4.5, 3.4), layout="constrained")
ax.plot(KNOTS, exact, label="true")
ax.plot(KNOTS, rates, "o", label="learned")
ax.set(xlabel="density", ylabel="growth rate for each cell")
ax.legend(frameon=False)
figure.savefig("learned_growth.png", dpi=150)
