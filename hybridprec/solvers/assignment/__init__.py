"""Choosing which subfiles travel hard."""
