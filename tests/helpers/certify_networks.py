"""Small networks of one-antenna users with one stream a file."""

import numpy as np

import hybridprec as hp


def network_with(channels, requests, power=10.0, fronthaul=4.0, cached=(), rf_chains=1, **hardware):
    """`channels` is [user, eRRH, tx]; `cached` lists the files that every eRRH holds."""
    _, errhs, antennas = np.shape(channels)
    net = hp.Network(files=max(requests) + 1, subfiles=1, file_size=100.0)
    for errh in range(errhs):
        cache = [(file, 0) for file in cached]
        net.add_errh(
            f"e{errh}",
            antennas=antennas,
            rf_chains=rf_chains,
            power=power,
            fronthaul=fronthaul,
            cache=cache,
            **hardware,
        )
    for user, request in enumerate(requests):
        net.add_user(f"u{user}", antennas=1, request=request)
        for errh in range(errhs):
            net.set_channel(f"u{user}", f"e{errh}", [channels[user][errh]])
    return net


def rayleigh(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)
