"""The benchmark. Run it with scripts/benchmark, or as `python -m scripts.bench`."""
