"""Prints values and gradients from several CPU devices, or from one of two processes."""

import functools
import json
import sys

import jax
import numpy as np

import jaxflux as jf

EPS = np.linspace(0.1, 2, 7)


def mass(eps):
    return jf.sweep(eps, "paper", cells=100, t_end=0.5).mass[:, -1]


def results():
    def both(eps):
        value, pull_back = jax.vjp(mass, eps)
        return value, *pull_back(np.ones(len(EPS)))

    return [[np.asarray(part).tolist() for part in run(EPS)] for run in (both, jax.jit(both))]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)
    if len(sys.argv) == 1:
        jax.config.update("jax_num_cpu_devices", 3)
    else:
        from jaxlib import _jax

        # Gloo would otherwise listen on the address of the machine's name.
        gloo = functools.partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
        _jax.make_gloo_tcp_collectives = gloo
        address = f"127.0.0.1:{sys.argv[1]}"
        jax.distributed.initialize(
            address,
            num_processes=2,
            process_id=int(sys.argv[2]),
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
            initialization_timeout=60,
        )
    print(json.dumps({"devices": jax.device_count(), "results": results()}))
