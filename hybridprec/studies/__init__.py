"""Monte Carlo sweeps, their storage and engines, and the paper's figures."""
