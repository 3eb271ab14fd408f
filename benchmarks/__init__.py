"""Measurements of speed and accuracy. Run from the checkout: ``python -m benchmarks.speed``."""
