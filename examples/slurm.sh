#!/usr/bin/env bash
#SBATCH --job-name=nlk
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --requeue

# sbatch slurm.sh CASE.toml OUTPUT
# Load the MPI and PETSc that the environment was built with first; see docs/cluster.md.
set -euo pipefail
source "${NLK_VENV:-.venv}/bin/activate"
export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}

# A job that is requeued or submitted again resumes from the checkpoint in OUTPUT.
# If nlk says that the tasks are not connected, add --mpi=pmix, or another from `srun --mpi=list`.
srun nlk simulate "${1:?give a case file}" -o "${2:?give an output folder}"
