"""How many RF chains give the most bits per joule, when phase shifters and RF chains are counted too."""

import matplotlib.pyplot as plt

import hybridprec as hp

results = hp.sweep(
    {"rf_chains": [1, 2, 3, 4, 6]},
    curves={
        "Fully connected": {},
        "Subarrays": {"connection": "partial"},
        "Fully digital": {"precoder": "digital", "rf_chains": 4},  # the same at every point, so it is solved once
    },
    objective="energy-efficiency",
    power_model=hp.PowerModel(rf_chain="250 mW"),
    power="1 W",
    noise="10 mW",
    radius=60,
    errhs=2,
    users=3,
    files=50,
    user_antennas=2,
    subfiles=1,
    cache_fraction=1,
    bandwidth="100 MHz",
    starts=1,
    draws=6,
    jobs=1,  # leave it out to use every core
)
print(results)

figure, ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")
results.plot(ax=ax)
figure.savefig("energy_efficiency.png", dpi=120)
