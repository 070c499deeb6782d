"""Scoring and benchmarks behind `rtecg evaluate`."""
