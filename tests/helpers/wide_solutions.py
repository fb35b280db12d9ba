"""Feasible designs, written out, that between them use everything in version 2 of the solution format."""

import numpy as np

import hybridprec as hp
from hybridprec.model.options import Options
from hybridprec.model.record import ShadowPrice

NORTH = "Nörd/1"


def entries(*shape):
    """Complex numbers that no random generator's version can change."""
    count = np.arange(1, np.prod(shape) + 1)
    return ((count * 7 % 11 - 5 + 1j * (count**2 % 13 - 6)) / 4).reshape(shape)


def wide_network():
    """Each link has another shape."""
    net = hp.Network(files=2, bandwidth="100 MHz", carrier="28 GHz")
    panel = hp.PlanarArray(2, 2, (0.5, 0.75), azimuth=30, downtilt=5, roll=1, order="deepmimo", pattern="3gpp")
    net.add_errh(NORTH, array=panel, rf_chains=2, power=10.0, fronthaul="2 Gbit/s", codebook="dft")
    net.add_errh("south", 2, 1, 10.0, 0.0, cache=[0, 1], codebook=[[1, 1, 1], [1j, -1, 1]])
    net.add_user("alice", antennas=2, request=0, rf_chains=1)
    net.add_user("bob", array=hp.PlanarArray(1, 1, polarization="cross"), request=1, rf_chains=2)
    net.set_channel("alice", NORTH, entries(2, 4).conj())
    net.set_channel("bob", NORTH, entries(3, 2, 4))
    net.set_channel("alice", "south", entries(3, 2, 2))
    net.add_limit("radar", {NORTH: entries(3, 1, 4)}, at_most=100.0)
    net.add_limit("beam", {"south": [1, -1j], NORTH: entries(1, 4)}, at_least=0.01)
    return net


def wide_solution(objective="energy-efficiency"):
    """With drawn channel errors; or, for "min-power", with samples of the user's own on one link."""
    net = wide_network()
    analog = {NORTH: np.array([[1, 1], [1, -1], [1, 1], [1, -1]]), "south": np.array([[1], [1j]])}
    problem = {"subbands": 2, "receiver": "hybrid", "objective": objective}
    if objective == "min-power":
        net.set_channel("bob", "south", entries(2, 3, 2, 2))
        problem |= {"rate_target": "1 Mbit/s"}
    else:
        net = hp.with_channel_errors(net, "-10 dB", samples=2, seed=5)
        problem |= {"rate_target": ["1 Mbit/s", 0.02], "power_model": {"rf_chain": 0.1, "phase_shifter": 0.01}}
    design = hp.Design(
        analog=analog,
        digital={
            name: {(file, 0): entries(2, 2, chains, 1)[file] / 4 for file in range(2)}
            for name, chains in ((NORTH, 2), ("south", 1))
        },
        quantization={NORTH: np.array([np.eye(2) / 16, np.eye(2) / 32]), "south": np.zeros((2, 1, 1))},
        combiners={"alice": np.array([[1], [-1j]]), "bob": np.array([[1, 1], [1j, -1j]])},
    )
    evaluation = hp.evaluate(net, design, **problem)
    return hp.Solution(
        **vars(design),
        network=net,
        options=Options.checked({**problem, "method": "own", "analog": {"south": analog["south"]}}),
        rates=evaluation.rates,
        min_rate=evaluation.min_rate,
        assignment={NORTH: (), "south": ()},
        status=hp.Status.CONVERGED,
        history=evaluation.value * np.array([2.0 if objective == "min-power" else 0.5, 1.0]),
        bound=0.125 if objective == "min-power" else 12.5,
        polish_gain=0.0,
        promised_gain=0.001,
        stated_gap=0.05,
        shadow_prices={NORTH: ShadowPrice(0.0, 0.25), "south": ShadowPrice(0.5, 0.125)},
        limit_prices={"radar": 0.25, "beam": 0.0},
        versions={"hybridprec": "0.2.0"},
    )
