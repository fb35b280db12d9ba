"""Networks with samples, subcarriers and limits, and their formulas written out again loop by loop."""

import numpy as np
from joint_oracles import log2det, random_case

import hybridprec as hp


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def stacked_case(seed):
    """`random_case` with links of every shape, limits, receivers and objectives, but no demands."""
    net, options = random_case(seed)
    rng = np.random.default_rng([seed, 1])
    samples, subcarriers = int(rng.choice([1, 1, 3])), int(rng.choice([1, 2, 5]))
    for number, (user, errh, link) in enumerate(net.radio_edges()):
        stack = (samples, subcarriers)[rng.integers(3) * bool(number) :]
        net.set_channel(user, errh, link + 0.5 * abs(link).mean() * gaussian(rng, *stack, *link.shape))
    for name, user in net.users.items():
        net.graph.nodes[name]["rf_chains"] = int(rng.integers(1, min(user.antennas, 3) + 1))
    for number in range(rng.integers(3)):
        stack, outputs = (net.subcarriers,)[: rng.integers(2)], rng.choice([1, 2, 30])
        through = {name: gaussian(rng, *stack, outputs, errh.antennas) for name, errh in net.errhs.items()}
        net.add_limit(f"limit{number}", dict(list(through.items())[-1 - number :]), at_most=10 ** rng.uniform(-2, 2))
    return net, options | {
        "subbands": int(rng.integers(1, net.subcarriers + 1)),
        "receiver": str(rng.choice(["digital", "hybrid"])),
        "objective": str(rng.choice(["min-rate", "sum-rate", "proportional-fair", "energy-efficiency"])),
    }


def on_each_subcarrier(net, design):
    """For each subcarrier, the beams[errh][subfile] and the quantization noise at the antennas."""
    bands = max(len(noise) if np.ndim(noise) == 3 else 1 for noise in design.quantization.values())
    for band, members in enumerate(np.array_split(np.arange(net.subcarriers), bands)):
        beams, noises = {}, {}
        for name, analog in design.analog.items():
            blocks, noise = design.digital[name], design.quantization[name]
            beams[name] = {key: analog @ (each[band] if each.ndim == 3 else each) for key, each in blocks.items()}
            noises[name] = analog @ (noise[band] if noise.ndim == 3 else noise) @ analog.conj().T
        yield from [(beams, noises)] * len(members)


def mean_rate(net, design, user, part, successive=False):
    request, rates = net.users[user].request, []
    combiner = design.combiners.get(user, np.eye(net.users[user].antennas))
    combiner = np.linalg.svd(combiner, full_matrices=False)[0][:, : np.linalg.matrix_rank(combiner, rtol=1e-10)]
    for subcarrier, (beams, noises) in enumerate(on_each_subcarrier(net, design)):
        for sample in range(net.samples):
            links = {}
            for errh in net.errhs:
                link = net.channel(user, errh)
                whole = np.broadcast_to(link, (net.samples, net.subcarriers, *link.shape[-2:]))
                links[errh] = combiner.conj().T @ whole[sample, subcarrier]
            noise = net.users[user].noise * np.eye(combiner.shape[1])
            noise = noise + sum(link @ noises[errh] @ link.conj().T for errh, link in links.items())
            heard = {key: sum(links[errh] @ beams[errh][key] for errh in links) for key in next(iter(beams.values()))}
            for (file, other), signal in heard.items():
                if not (file == request and (other <= part if successive else other == part)):
                    noise = noise + signal @ signal.conj().T
            own = heard[request, part]
            rates.append(log2det(noise + own @ own.conj().T) - log2det(noise))
    return np.mean(rates)


def mean_power_through(net, design, through):
    total = 0.0
    for subcarrier, (beams, noises) in enumerate(on_each_subcarrier(net, design)):
        own = {name: each[subcarrier] if each.ndim == 3 else each for name, each in through.items()}
        for key in next(iter(beams.values())):
            total += np.linalg.norm(sum(each @ beams[name][key] for name, each in own.items())) ** 2
        total += sum((each @ noises[name] @ each.conj().T).trace().real for name, each in own.items())
    return total / net.subcarriers


def assert_true_and_feasible(net, solution):
    report = hp.evaluate(net, solution)
    assert report.violations == ()
    assert np.isclose(report.value, solution.value, rtol=1e-5, atol=1e-9)
    assert np.isclose(solution.history[-1], solution.value, rtol=1e-9)
    for name, user in net.users.items():
        for part, rate in enumerate(solution.rates[user.request]):
            limit = mean_rate(net, solution, name, part, solution.options.decoding == "successive")
            assert 0 <= rate <= limit + 1e-6 * max(limit, 1)
    for name, errh in net.errhs.items():
        assert mean_power_through(net, solution, {name: np.eye(errh.antennas)}) <= errh.power * (1 + 1e-6)
    for limit in net.limits.values():
        power = mean_power_through(net, solution, limit.through)
        assert (limit.at_least or 0) * (1 - 1e-6) <= power <= (limit.at_most or np.inf) * (1 + 1e-6)


def lone_user(channel, power=1.0, streams=1, chains=None):
    """One eRRH that caches the file, and one user."""
    channel = np.atleast_2d(channel)
    net = hp.Network(files=1, streams=streams)
    net.add_errh("head", channel.shape[-1], chains or 1, power, 0.0, [0])
    net.add_user("user", channel.shape[-2], request=0)
    net.set_channel("user", "head", channel)
    return net
