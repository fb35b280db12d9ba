"""Small problems that between them use every part of the model."""

import numpy as np

import hybridprec as hp

SMALL = {"errhs": 2, "users": 2, "files": 2, "antennas": 4, "rf_chains": 2, "user_antennas": 3, "user_rf_chains": 2}
WIDE = {"subcarriers": 3, "bandwidth": "400 MHz", "delay_spread": "30 ns"}


def small(seed=1, **overrides):
    return hp.random_network(seed=seed, **SMALL | {"radius": 100.0, "power": 10.0, "file_size": 100.0} | overrides)


def with_limits(net, **level):
    rng = np.random.default_rng(0)
    through = {name: rng.normal(size=(2, errh.antennas, 2)) @ [1, 1j] for name, errh in net.errhs.items()}
    net.add_limit("probe", through=through, **level)
    return net


CASES = {
    "soft": lambda: (small(), {}),
    "hard": lambda: (small(fronthaul=30.0), {"transfer": "hard"}),
    "shared fronthaul": lambda: (small(fronthaul=3.0), {"transfer": "hard", "objective": "proportional-fair"}),
    "digital": lambda: (small(), {"precoder": "digital"}),
    "multicast streams": lambda: (
        small(users=3, streams=2, rf_chains=3, user_antennas=4, user_rf_chains=4),
        {"decoding": "successive"},
    ),
    "subbands": lambda: (small(**WIDE), {"subbands": 2}),
    "samples": lambda: (small(nmse="-10 dB", error_samples=3), {"objective": "sum-rate"}),
    "combiners": lambda: (small(**WIDE), {"receiver": "hybrid"}),
    "antenna power": lambda: (small(antenna_power=2.6, connection="partial"), {}),
    "upper limit": lambda: (with_limits(small(**WIDE), at_most=3.0), {}),
    "lower limit": lambda: (with_limits(small(), at_least=150.0), {}),
    "min-power": lambda: (small(), {"objective": "min-power", "rate_target": 2.0}),
    "energy": lambda: (small(), {"objective": "energy-efficiency", "rate_target": 0.5}),
}
