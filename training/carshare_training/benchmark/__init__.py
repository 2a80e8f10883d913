"""Agents × scenarios × seeds. docs/benchmark.md describes the folder that a benchmark writes."""
