"""Draw the pictures of docs/plots.md and the README, beside this file: python docs/images/draw.py"""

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
