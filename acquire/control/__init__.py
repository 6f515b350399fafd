"""Scan control: one controller, and the jobs that give it different points or different ports."""
