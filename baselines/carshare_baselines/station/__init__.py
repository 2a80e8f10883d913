"""The mathematics of one station. `solvers` has the entry points."""
