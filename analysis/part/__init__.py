"""The points together: the part's outline, its wall, verdicts, regions and sizes."""
