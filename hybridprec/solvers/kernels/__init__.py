"""Numba kernels. All but `cones` are the joint method's, and work in nats, at unit noise and unit power."""
