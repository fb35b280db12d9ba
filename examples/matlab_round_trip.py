"""Read a MATLAB cell array of channels with a different size per link, and hand the design back to MATLAB."""

import numpy as np
from scipy.io import savemat

import hybridprec as hp

# Stands in for your own file: H{user, bs}, each (rx, tx).
rng = np.random.default_rng(0)
cells = np.empty((3, 2), dtype=object)
for user, rx in enumerate((1, 2, 2)):
    for errh, tx in enumerate((16, 4)):
        cells[user, errh] = rng.normal(size=(rx, tx, 2)) @ [1, 1j]
savemat("example_channels.mat", {"H": cells})

channels = hp.load_channels("example_channels.mat", axes="user,errh,rx,tx")
net = hp.network_from_channels(
    channels, errh_names=["macro", "pico"], power=["10 dB", "0 dB"], fronthaul=[12, 3], cache={"pico": [0]}
)
solution = hp.solve(net, transfer="hard", method="joint")
print(solution)
hp.export_mat(solution, "example_design.mat")
