"""The design problem written out again, loop by loop, from the network's public description alone."""

import numpy as np
from scipy.optimize import minimize

import hybridprec as hp


def joint(net, transfer="soft", **options):
    return hp.solve(net, transfer, method="joint", **{"starts": 1} | options)


def one_link(channel, chains, power=1.0, fronthaul=0.0, cache=(0,), streams=1):
    channel = np.atleast_2d(channel)
    net = hp.Network(files=1, streams=streams)
    net.add_errh("head", channel.shape[1], chains, power, fronthaul, cache)
    net.add_user("user", len(channel), request=0)
    net.set_channel("user", "head", channel)
    return net


def log2det(matrix):
    return np.linalg.slogdet(matrix)[1] / np.log(2)


def decodable(net, user, part, beams, distortions, successive=False):
    """One subfile's rate at one user, for antenna-domain beams[errh][file, part] and noise covariances."""
    request, links = net.users[user].request, {errh: net.channel(user, errh) for errh in beams}
    noise = net.users[user].noise * np.eye(net.users[user].antennas)
    noise = noise + sum(link @ distortions[errh] @ link.conj().T for errh, link in links.items())
    heard = {key: sum(link @ beams[errh][key] for errh, link in links.items()) for key in next(iter(beams.values()))}
    for (file, other), signal in heard.items():
        if not (file == request and (other <= part if successive else other == part)):
            noise = noise + signal @ signal.conj().T
    return log2det(noise + heard[request, part] @ heard[request, part].conj().T) - log2det(noise)


def in_antenna_domain(design):
    beams = {e: {key: design.analog[e] @ block for key, block in design.digital[e].items()} for e in design.digital}
    return beams, {e: design.analog[e] @ design.quantization[e] @ design.analog[e].conj().T for e in beams}


def assert_true_and_feasible(net, solution):
    report = hp.evaluate(net, solution)
    assert report.violations == ()
    assert report.min_rate == np.float64(solution.min_rate) or np.isclose(
        report.min_rate, solution.min_rate, 1e-6, 1e-9
    )
    assert (np.diff(solution.history) >= 0).all()
    assert solution.history[-1] == solution.min_rate
    beams, distortions = in_antenna_domain(solution)
    for name, user in net.users.items():
        for part, rate in enumerate(solution.rates[user.request]):
            limit = decodable(net, name, part, beams, distortions, solution.options.decoding == "successive")
            assert 0 <= rate <= limit + 1e-6 * max(limit, 1)


def slsqp_rate(net, design):
    """SciPy's optimum near a soft, hybrid design of whole files, in the paper's variables, by finite differences."""
    names, files = list(net.errhs), sorted({user.request for user in net.users.values()})
    blocks = [np.angle(design.analog[name]).astype(complex) for name in names]
    blocks += [np.hstack([design.digital[name][file, 0] for file in files]) for name in names]
    blocks += [np.linalg.cholesky(design.quantization[name]) for name in names]

    def slacks(unknowns):
        pieces = np.split(unknowns[:-1].copy().view(complex), np.cumsum([block.size for block in blocks])[:-1])
        matrices = [piece.reshape(block.shape) for piece, block in zip(pieces, blocks)]
        beams, distortions, found = {}, {}, []
        for number, (name, errh) in enumerate(net.errhs.items()):
            phases, digital, root = matrices[number :: len(names)]
            analog, covariance = np.exp(1j * phases.real), root @ root.conj().T
            remote = digital[:, [(file, 0) not in errh.cache for file in files]]
            beams[name] = {(file, 0): analog @ digital[:, [column]] for column, file in enumerate(files)}
            distortions[name] = analog @ covariance @ analog.conj().T
            found.append(1 - (np.linalg.norm(analog @ digital) ** 2 + distortions[name].trace().real) / errh.power)
            found.append(errh.fronthaul - log2det(remote @ remote.conj().T + covariance) + log2det(covariance))
        return found + [decodable(net, user, 0, beams, distortions) - unknowns[-1] for user in net.users]

    start = np.append(np.concatenate([block.ravel() for block in blocks]).view(float), 0.0)
    best = minimize(
        lambda x: -x[-1], start, constraints={"type": "ineq", "fun": slacks}, options={"ftol": 1e-8, "maxiter": 300}
    )
    assert min(slacks(best.x)) > -1e-5
    return best.x[-1]


def random_case(seed):
    """A small network with nodes of different sizes, missing links and awkward limits; and options for it."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    files, parts = pick(1, 2, 3), pick(1, 2, 3)
    net = hp.Network(files, parts, pick(3.0, 20.0, np.inf), rng.integers(1, 3, (files, parts)))
    for number in range(pick(1, 2, 3)):
        antennas, power = pick(1, 3, 6), pick(0.0, 0.1, 10.0, 10.0, 1e3, 1e5)
        net.add_errh(
            f"e{number}",
            antennas,
            int(rng.integers(1, antennas + 1)),
            power,
            pick(0.0, 0.3, 4.0, 4.0, 30.0, 500.0, np.inf),
            [tuple(entry) for entry in np.argwhere(rng.random((files, parts)) < 0.4)],
            connection=pick("full", "full", "partial"),
            phase_bits=pick(None, None, None, 2),
            antenna_power=pick(None, None, (power or 1) / 2),
        )
    for number in range(pick(1, 2, 3, 4)):
        net.add_user(f"u{number}", pick(1, 2, 4, 40), int(rng.integers(files)), pick(1.0, 0.1))
        for name in net.errhs:
            shape = net.channel(f"u{number}", name).shape
            net.set_channel(
                f"u{number}", name, (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * pick(0, 0.1, 1, 1)
            )
    options = {
        "transfer": pick("hard", "hard", "soft", "soft", "mixed"),
        "cluster_size": pick(1, 2, 2, "optimize"),
        "cluster_rule": pick("strongest", "uncached"),
        "decoding": pick("independent", "successive"),
        "weights": pick(None, list(rng.uniform(0.5, 2, files))),
    }
    return net, options
