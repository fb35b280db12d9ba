"""Serve two users while one direction is protected and another gets a sensing beam, and see what that costs."""

import matplotlib.pyplot as plt
import numpy as np

import hybridprec as hp

USERS, PROTECTED, SENSED = (-40, 5), -27, 45  # degrees from broadside


def towards(degrees):
    """(direction, antenna): the line-of-sight channels of 16 antennas in a line."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(16)))


free = hp.network_from_channels(towards(USERS)[:, None, None], power=1.0, noise=0.01, rf_chains=3, cache_fraction=1)
limited = free.copy()
limited.add_limit("protected", through={"errh0": towards(PROTECTED)}, at_most="-30 dB")
limited.add_limit("sensing", through={"errh0": towards(SENSED)}, at_least="7 dB")

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
angles = np.linspace(-90, 90, 1801)
for name, net, colour in (("No limits", free, "0.6"), ("With both limits", limited, "C0")):
    solution = hp.solve(net, method="joint")
    beams = solution.analog["errh0"] @ np.hstack(list(solution.digital["errh0"].values()))
    decibels = 10 * np.log10((abs(towards(angles) @ beams) ** 2).sum(axis=1))
    ax.plot(angles, decibels, color=colour, label=f"{name}: {solution.min_rate:.2f} bit/symbol")
print(solution)

ax.plot(USERS, [13, 13], "ko", label="Users")
ax.plot(PROTECTED, -30, "v", color="C3", label="At most")
ax.plot(SENSED, 7, "^", color="C2", label="At least")
ax.set(xlabel="Angle from broadside (degrees)", ylabel="Power (dB)", xlim=(-90, 90), ylim=(-35, 15))
figure.legend(loc="outside lower center", ncols=5, fontsize="small", columnspacing=1, frameon=False)
figure.savefig("protect_and_sense.png", dpi=120)
