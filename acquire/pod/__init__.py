"""Probability of detection: flaws planted in a scan's own traces, and looked for blind."""
