"""Count the returns to the host that a GPU would make in a default sweep of 256 values.

XLA returns at each test of a `while` loop whose length it does not know. This runs the GPU's branch
on the CPU, as one chunk, and counts those tests.
"""

import os
from types import SimpleNamespace
from unittest.mock import patch

import jax
import numpy as np

import jaxflux as jf
from jaxflux._sweep import chunks


def count_trips(eps):
    trips, loop = [], jax.lax.while_loop

    def counted(test, body, state):
        def told(state):
            jax.debug.callback(lambda: trips.append(None))
            return body(state)

        jax.debug.callback(lambda: trips.append(None))  # The last test, which fails.
        return loop(test, told, state)

    with (
        patch.dict(os.environ, JAXFLUX_KERNELS="0"),
        patch.object(jax.lax, "while_loop", counted),
        patch.object(jax.lax, "platform_dependent", lambda *args, cpu, default: default(*args)),
        patch.object(chunks, "local_devices", lambda: [SimpleNamespace(platform="gpu")]),
    ):
        jax.block_until_ready(jax.jit(jf.sweep)(eps))
        jax.effects_barrier()
    return len(trips)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(count_trips(np.geomspace(0.01, 10, 256)), "trips to the host")
