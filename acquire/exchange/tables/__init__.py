"""Text tables of traces: from lines to numbers, and from numbers to traces."""
