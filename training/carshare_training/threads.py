"""The environment variables that give a new process one thread for its matrices."""

# Runs share the cores, and a sum split over threads would depend on how many there were.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
