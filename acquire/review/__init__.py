"""From a scan's results to a decision: one list of findings, the inspector's marks, the limits."""
