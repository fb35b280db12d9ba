"""Choosing what to cache."""
