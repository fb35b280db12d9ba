"""Problem files, and networks assembled from channels and settings."""
