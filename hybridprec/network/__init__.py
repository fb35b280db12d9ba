"""Nodes, the graph, channel models, cache policies and random networks."""
