"""One sweep across a cluster. Every process runs this script; see cluster.sbatch."""

import os

import jax
import numpy as np

import jaxflux as jf

jax.config.update("jax_enable_x64", True)
# Only srun starts several processes. A job's script alone is one, whatever the job was given.
if int(os.environ.get("SLURM_STEP_NUM_TASKS", "1")) > 1:
    jax.distributed.initialize()  # It reads the processes' addresses from SLURM.
elif int(os.environ.get("SLURM_NTASKS", "1")) > 1:
    print("This was started without srun, so it runs on one node, as one process.")

# Every process passes the same values, computes its share of them, and receives all the results.
eps = np.geomspace(0.01, 100, int(os.environ.get("SWEEP_SIZE", "9")))
result = jf.sweep(eps, keep="speed")

if jax.process_index() == 0:
    np.savetxt("speeds.txt", np.column_stack([eps, result.speed, result.status]))
    print(f"{result.ok.sum()} of {len(eps)} speeds are sound, from {jax.device_count()} devices.")
