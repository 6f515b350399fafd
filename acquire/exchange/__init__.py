"""Other people's files in, and open formats out."""
