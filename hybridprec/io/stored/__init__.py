"""Saved solutions and their export."""
