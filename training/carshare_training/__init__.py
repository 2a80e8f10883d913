"""Experiments: training, the benchmark, the paper, plots and the command line."""
