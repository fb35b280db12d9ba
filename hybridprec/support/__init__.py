"""Errors, checks of typed values, size limits and text tables."""
