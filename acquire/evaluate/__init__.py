"""From stored traces to results: the same functions, online and offline."""
