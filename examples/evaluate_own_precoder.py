"""Judge a precoder of your own, here matched filtering, by the same formulas as the solver's."""

import numpy as np

import hybridprec as hp

rng = np.random.default_rng(0)
users, antennas, power = 3, 8, 10.0
channels = rng.normal(size=(users, 1, 1, antennas, 2)) @ [1, 1j]
# One eRRH that caches every file. User k requests file k.
net = hp.network_from_channels(channels, power=power, cache_fraction=1)

beams = {(user, 0): h.conj().T / np.linalg.norm(h) * np.sqrt(power / users) for user, (h,) in enumerate(channels)}
mine = hp.evaluate(net, digital={"errh0": beams})
best = hp.solve(net, precoder="digital", method="joint")

print(f"matched filter: {mine.min_rate:.3f} bit/symbol, feasible: {mine.feasible}")
print(f"optimised:      {best.min_rate:.3f} bit/symbol; no design exceeds {best.upper_bound:.3f}")
