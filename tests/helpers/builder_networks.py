"""Small networks and expansion points for the tests of the builders and the alternating method."""

import numpy as np

import hybridprec as hp

MIXED = {"transfer": "mixed", "assignment": {"north": [(1, 0)], "south": [(0, 1)]}}


def uneven(seed=0, fronthaul=(4.0, 3.0), power=(6.0, 2.0), gain=1.0, noise=1.0, file_size=9.0, stack=(), **hardware):
    """Different sizes at every node, a two-stream subfile, multicast and a missing link.

    `stack` is (subcarriers,) or (samples, subcarriers).
    """
    rng = np.random.default_rng(seed)
    net = hp.Network(files=2, subfiles=2, file_size=file_size, streams={(0, 1): 2})
    net.add_errh("north", 4, 3, power[0], fronthaul[0], cache=[(0, 0)], **hardware)
    net.add_errh("south", 3, 2, power[1], fronthaul[1], cache=[(1, 0), (1, 1)])
    for name, antennas, request, level in (("a", 3, 0, 0.5), ("b", 2, 1, 2.0), ("c", 2, 1, 1.0)):
        net.add_user(name, antennas, request, level * noise, rf_chains=2 if stack else None)
        for errh in net.errhs.values():
            channel = rng.normal(size=(*stack, antennas, errh.antennas, 2)).view(complex)[..., 0]
            net.set_channel(name, errh.name, gain * channel * ((name, errh.name) != ("c", "north")))
    return net


def tiny(seed=0, power=4.0, fronthaul=2.0, noise=1.0, gain=1.0, stack=(), **hardware):
    """One eRRH with three antennas and two chains, which caches the file of one of its two users."""
    rng = np.random.default_rng(seed)
    net = hp.Network(files=2)
    net.add_errh("north", 3, 2, power, fronthaul, cache=[0], **hardware)
    for request, name in enumerate("ab"):
        net.add_user(name, 1, request, noise)
        net.set_channel(name, "north", gain * rng.normal(size=(*stack, 1, 3, 2)).view(complex)[..., 0])
    return net


def with_limits(net, at_most=0.5, at_least=3.0):
    """The network with a protected receiver and a harvester, both of which hear every eRRH."""
    rng = np.random.default_rng(5)
    for name, level in (("radar", {"at_most": at_most}), ("harvester", {"at_least": at_least})):
        through = {key: rng.normal(size=(1, errh.antennas, 2)).view(complex)[..., 0] for key, errh in net.errhs.items()}
        if None not in level.values():
            net.add_limit(name, through=through, **level)
    return net


def alternating(net, transfer="soft", **options):
    return hp.solve(net, transfer, method="alternating", **{"solver": "cvxopt", **options})


def point_on(net, **options):
    """A feasible design one step from a random one, so far from any optimum."""
    return alternating(net, max_iterations=1, **options)


def antenna_powers(design, name):
    analog = design.analog[name]
    beams = analog @ np.hstack(list(design.digital[name].values()))
    return np.diag(beams @ beams.conj().T + analog @ design.quantization[name] @ analog.conj().T).real
