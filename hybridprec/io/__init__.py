"""Files: problems, channels and solutions. Depends on the model alone."""
