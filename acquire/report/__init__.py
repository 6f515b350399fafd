"""The inspection report, and the maps and plots in it."""
