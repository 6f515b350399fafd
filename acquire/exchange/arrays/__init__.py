"""Files of named arrays: which holds the traces, and what the others say about it."""
