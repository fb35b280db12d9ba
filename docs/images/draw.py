"""Draw the pictures of docs/howto/figures.md and the README, beside this file: python docs/images/draw.py"""

from pathlib import Path

from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec import plotting

FOLDER = Path(__file__).parent

solution = hp.solve(hp.random_network(seed=1), transfer="soft", method="joint")
plotting.plot_overview(solution, Figure()).savefig(FOLDER / "overview.png", dpi=130)

net = hp.load_problem("munich").network
solution = hp.solve(net, transfer="hard", method="joint")
figure = Figure(figsize=(10.5, 4.8), layout="constrained")
with_positions, without = figure.subplots(1, 2)
plotting.plot_network(solution, with_positions)
for node in solution.network.graph.nodes.values():
    node.pop("position", None)
plotting.plot_network(solution, without)
figure.savefig(FOLDER / "maps.png", dpi=130)

panel = hp.PlanarArray(8, 8)
net = hp.random_network(seed=1, channel_model="umi", array=panel, user_array="2x2", subcarriers=16, fronthaul=20.0)
solution = hp.solve(net, method="joint", starts=1)
figure = Figure(figsize=(10.5, 6.4), layout="constrained")
axes = figure.subplots(2, 2, height_ratios=[3, 2])
for name, ax in zip(net.errhs, axes[0]):
    plotting.plot_beams(solution, name, ax)
plotting.plot_rate_spectrum(solution, axes[1, 0])
plotting.plot_power_spectrum(solution, axes[1, 1])
figure.savefig(FOLDER / "wideband.png", dpi=110)
