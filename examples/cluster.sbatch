#!/bin/bash
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --time=00:30:00

# One process for each GPU. Activate an environment with jaxflux[cuda] before you submit.
SWEEP_SIZE=1000000 srun python cluster.py
