#!/bin/bash
# Solves one case as a Slurm job. Activate Perfora's environment, which the job inherits, and then:
#
#   sbatch configs/job.slurm CASE.yaml [options of perfora run]
#
# `perfora check CASE.yaml` predicts the memory to ask for.

#SBATCH --job-name=perfora
#SBATCH --output=perfora-%j.log
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00

set -euo pipefail
case_file=${1:?Name a case file: sbatch job.slurm CASE.yaml}
shift

# The ranks fill the cores, so threads would only get in each other's way.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# pmi2 suits the bundled MPICH. Open MPI wants pmix; `srun --mpi=list` shows what there is.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit=1 \
    perfora run "$case_file" -o "results/job-$SLURM_JOB_ID" "$@"
