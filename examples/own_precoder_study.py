"""A precoder of your own against the optimised one, on the same draws: the means, and the distribution."""

import matplotlib.pyplot as plt
import numpy as np

import hybridprec as hp


def regularised_inverse(net, seed):
    """Each eRRH points one RF chain at each user, and inverts the channel behind those chains."""
    requests, analog, digital = np.array([user.request for user in net.users.values()]), {}, {}
    for name, errh in net.errhs.items():
        channel = np.vstack([net.channel(user, name) for user in net.users])  # (user, tx)
        analog[name] = np.exp(-1j * np.angle(channel.T))
        behind = channel @ analog[name]
        beams = behind.conj().T @ np.linalg.inv(behind @ behind.conj().T + np.eye(len(behind)) / errh.power)
        beams *= np.sqrt(errh.power / len(behind)) / np.linalg.norm(analog[name] @ beams, axis=0)
        digital[name] = {(file, 0): beams[:, requests == file].sum(axis=1, keepdims=True) for file in set(requests)}
    return hp.make_feasible(net, hp.Design(analog, digital), transfer="soft")


results = hp.sweep(
    {"power": ["10 dB", "20 dB", "30 dB"]},
    curves={"Optimised": {"method": "joint"}, "Mine": {"method": regularised_inverse}},
    rf_chains=3,
    user_antennas=1,
    subfiles=1,
    fronthaul="1 Gbit/s",
    bandwidth="100 MHz",
    starts=1,
    draws=20,
    jobs=1,  # leave it out to use every core
)
print(results)
print(results.difference("Optimised", "Mine")[["mean_mbps", "low_mbps", "high_mbps"]].round(1))

figure, (means, spread) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
results.plot(ax=means)
results.plot_cdf(ax=spread, power="20 dB").set_title("At 20 dB", fontsize="medium")
figure.savefig("own_precoder_study.png", dpi=120)
