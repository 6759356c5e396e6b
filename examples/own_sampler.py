"""Give a fit's log-likelihood to BlackJAX (`pip install blackjax`), with a prior of your own."""

from pathlib import Path

import blackjax
import jax
import jax.numpy as jnp

import jaxflux as jf

jax.config.update("jax_enable_x64", True)
fit = jf.fit_speeds(jf.read_table(Path(__file__).with_name("synthetic_speeds.csv"))).fits[0]


def log_density(logs):
    prior = jax.scipy.stats.norm.logpdf(logs["max_speed"], jnp.log(25), 0.5)
    return prior + fit.log_likelihood(jax.tree.map(jnp.exp, logs))


sampler = blackjax.hmc(log_density, 0.01, jnp.ones(2), num_integration_steps=5)


def step(state, key):
    state, _ = sampler.step(key, state)
    return state, state.position


first = sampler.init({name: jnp.log(each.value) for name, each in fit.parameters.items()})
_, draws = jax.lax.scan(step, first, jax.random.split(jax.random.key(0), 500))
for name, logs in draws.items():
    print(name, jnp.quantile(jnp.exp(logs), jnp.array([0.025, 0.5, 0.975])).round(1))
