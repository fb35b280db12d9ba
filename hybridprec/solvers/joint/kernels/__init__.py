"""Numba kernels of the joint method. They work in nats, at unit noise and unit power."""
