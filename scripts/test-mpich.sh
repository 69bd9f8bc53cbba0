#!/usr/bin/env bash
# Runs the tests that start mpirun on MPICH. `npm test` runs them on the MPI that is on PATH, which is usually Open MPI.
# MPICH_PREFIX may name an installation. Otherwise conda-forge's is installed, if there is micromamba to do it.
set -euo pipefail
cd "$(dirname "$0")/.."

prefix=${MPICH_PREFIX:-$PWD/node_modules/.cache/mpich}
if [ ! -x "$prefix/bin/mpirun" ]; then
  if ! command -v micromamba >/dev/null; then
    echo "Skipped the tests on MPICH: set MPICH_PREFIX, or install micromamba."
    exit 0
  fi
  micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge mpich
fi

export PATH=$prefix/bin:$PATH BIFOCAL_KILLS=${BIFOCAL_KILLS:-1}
node scripts/test.js test/runtime/{mpi,faults,invariant}.test.js test/runtime/endings/{ranks,random}.long.js
