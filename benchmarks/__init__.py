"""Measurements of speed, memory, detection and robustness. See docs/measurements.md."""
