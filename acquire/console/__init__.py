"""The operator's page: a thin layer over the same jobs and scan file as the command line."""
