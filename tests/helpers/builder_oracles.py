"""Second formulations of the subproblems, in CVXPY, in the network's own units and with the full covariances."""

import math

import cvxpy as cp
import numpy as np

from hybridprec.model.evaluation import instance_of

LN2 = math.log(2)


def hermitian_root(matrix):
    powers, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(powers, 0))) @ axes.conj().T


def link(instance, point, place, user, errh):
    """One (sample, subcarrier) channel, behind the user's combiner."""
    channel = instance.channel(user, errh)[place]
    return point.combiners[user].conj().T @ channel if point.combiners else channel


def weighted_filter(instance, point, place, user, part):
    """The MMSE filter, the inverse of its error matrix and the thermal noise's covariance, which a combiner colours."""
    band = instance.subband_of_subcarrier[place[1]]
    links = [link(instance, point, place, user, errh) @ analog for errh, analog in enumerate(point.analog)]
    heard = sum(each @ digital[band] for each, digital in zip(links, point.digital))
    own, others = heard[:, instance.columns[instance.wanted[user, part]]], heard[:, instance.interferes[user, part]]
    combiner = point.combiners[user] if point.combiners else np.eye(len(own))
    thermal = instance.noise[user] * combiner.conj().T @ combiner
    total = own @ own.conj().T + others @ others.conj().T + thermal
    total += sum(each @ noise[band] @ each.conj().T for each, noise in zip(links, point.quantization))
    mmse = np.linalg.solve(total, own)
    return mmse, np.linalg.inv(np.eye(own.shape[1]) - own.conj().T @ mmse), thermal


def rate_bound(instance, point, beams, noise_power, place, user, part):
    """In nats, for one sample and subcarrier."""
    mmse, weight, thermal = weighted_filter(instance, point, place, user, part)
    root, band = hermitian_root(weight), instance.subband_of_subcarrier[place[1]]
    paths = [root @ mmse.conj().T @ link(instance, point, place, user, errh) for errh in range(len(beams))]
    heard = sum(path @ beam[band] for path, beam in zip(paths, beams))
    error = cp.sum_squares(heard[:, instance.columns[instance.wanted[user, part]]] - root)
    if instance.interferes[user, part].any():
        error += cp.sum_squares(heard[:, np.flatnonzero(instance.interferes[user, part])])
    error += sum(noise_power(errh, band, path) for errh, path in enumerate(paths))
    error += np.trace(weight @ mmse.conj().T @ thermal @ mmse).real
    return np.linalg.slogdet(weight)[1] + len(weight) - error


def optimum(design, instance, point, beams, noise_power, loads, constraints, phases_vary=False):
    """The best value, given each eRRH's F U by subband, the power of A F z as a function of A, and its load in bits.

    It knows the objectives by name, and of limits only narrowband upper ones.
    """
    rates, places = cp.Variable(len(instance.subfiles), nonneg=True), [*np.ndindex(instance.channels.shape[:2])]
    for (user, part), subfile in np.ndenumerate(instance.wanted):
        bounds = [rate_bound(instance, point, beams, noise_power, place, user, part) for place in places]
        constraints.append(LN2 * rates[subfile] <= sum(bounds) / len(places))

    def power(errh, rows):
        bands = enumerate(zip(instance.subband_shares, beams[errh]))
        return sum(
            share * (cp.sum_squares(rows @ beam) + noise_power(errh, band, rows)) for band, (share, beam) in bands
        )

    for number, errh in enumerate(instance.errhs):
        identity = np.eye(errh.antennas)
        limits = [(identity, errh.power), *zip(identity[:, None], errh.antenna_power or ())]
        # The phases of a subarray do not alter its power.
        for rows, limit in [] if phases_vary and errh.connection == "partial" else limits:
            constraints.append(power(number, rows) <= limit)
        constraints.append(loads[number] + instance.hard[:, number].astype(float) @ rates <= errh.fronthaul)
    for limit in design.network.limits.values():
        paths = [limit.through[errh.name].reshape(-1, errh.antennas) for errh in instance.errhs]
        leak = cp.sum_squares(sum(path @ beam[0] for path, beam in zip(paths, beams)))
        constraints.append(leak + sum(noise_power(errh, 0, path) for errh, path in enumerate(paths)) <= limit.at_most)
    files, weights = cp.sum(cp.reshape(rates, (-1, instance.parts), order="C"), axis=1), instance.weights
    constraints += [rates <= instance.subfile_size, files >= instance.rate_targets]
    objective = {
        "min-rate": cp.Maximize(cp.min(files / weights)),
        "sum-rate": cp.Maximize(weights @ files),
        "proportional-fair": cp.Maximize(cp.geo_mean(files, weights.tolist())),
        "min-power": cp.Minimize(sum(power(n, np.eye(errh.antennas)) for n, errh in enumerate(instance.errhs))),
    }[design.options.objective]
    # Clarabel's chordal decomposition crashes on some of the log-det blocks.
    return cp.Problem(objective, constraints).solve(cp.CLARABEL, chordal_decomposition_enable=False)


def digital_optimum(net, design):
    """With the exact log det of each quantization covariance."""
    instance, point = instance_of(net, design)
    beams, covariances, loads = [[] for _ in instance.errhs], {}, [0] * len(instance.errhs)
    for errh, band in np.ndindex(len(instance.errhs), instance.subbands):
        digital, noise = point.digital[errh][band], point.quantization[errh][band]
        free = cp.Variable(digital.shape, complex=True)
        sent = np.diag(instance.available[instance.subfile_of_stream, errh]).astype(float)
        beams[errh].append(point.analog[errh] @ free @ sent)
        if len(remote := np.flatnonzero(instance.quantized[instance.subfile_of_stream, errh])):
            covariances[errh, band] = omega = cp.Variable(noise.shape, hermitian=True)
            sigma = digital[:, remote] @ digital[:, remote].conj().T + noise
            inverse = np.linalg.inv(sigma)
            trace = cp.sum_squares(hermitian_root(inverse) @ free[:, remote]) + cp.real(cp.trace(inverse @ omega))
            load = np.linalg.slogdet(sigma)[1] - len(sigma) + trace - cp.log_det(omega)
            loads[errh] += instance.subband_shares[band] * load / LN2

    def noise_power(errh, band, path):
        path = path @ point.analog[errh]
        return cp.real(cp.trace(path.conj().T @ path @ covariances[errh, band])) if (errh, band) in covariances else 0

    return optimum(design, instance, point, beams, noise_power, loads, [])


def analog_optimum(net, design, radius):
    instance, point = instance_of(net, design)
    expanded, loads, constraints = [], [], []
    for errh, (analog, digital, noise) in enumerate(point.by_errh()):
        steps, gain = cp.Variable(analog.shape), cp.Variable()
        has_gain = bool(net.limits) or design.options.objective == "min-power"
        constraints += [cp.abs(steps) <= radius, cp.abs(gain) <= radius * has_gain]
        expanded.append(analog * (1 + gain) + cp.multiply(1j * analog, steps))
        remote = digital[..., instance.quantized[instance.subfile_of_stream, errh]]
        ratios = np.linalg.det(remote @ remote.conj().mT + noise) / np.linalg.det(noise) if remote.any() else 1
        loads.append((instance.subband_shares * np.log2(np.real(ratios))).sum())

    def noise_power(errh, band, path):
        noise = point.quantization[errh][band]
        return cp.sum_squares(path @ expanded[errh] @ hermitian_root(noise)) if noise.any() else 0

    beams = [[analog @ each for each in digital] for analog, digital in zip(expanded, point.digital)]
    return optimum(design, instance, point, beams, noise_power, loads, constraints, phases_vary=True)


def mosek_task_optimum(path):
    """Read a task file with MOSEK, which needs no licence for that, and solve it with Clarabel."""
    import mosek
    from scipy.sparse import coo_array

    def within(values, keys, lower, upper):
        keys, lower, upper, kinds = list(keys), np.array(lower), np.array(upper), mosek.boundkey
        fixed, below, above = (
            [place for place, key in enumerate(keys) if key in wanted]
            for wanted in ([kinds.fx], [kinds.lo, kinds.ra], [kinds.up, kinds.ra])
        )
        limits = [values[fixed] == lower[fixed]] if fixed else []
        limits += [values[below] >= lower[below]] if below else []
        return limits + ([values[above] <= upper[above]] if above else [])

    def matrix(triplets, rows):
        return coo_array((triplets[2], triplets[:2]), shape=(rows, x.size)).tocsr()

    with mosek.Task() as task:
        task.readdata(str(path))
        assert task.getobjsense() == mosek.objsense.maximize and task.getnumbarvar() == task.getnumcone() == 0
        x, rows, entries = cp.Variable(task.getnumvar()), task.getnumcon(), task.getnumafe()
        constraints = within(x, *task.getvarboundslice(0, x.size))
        constraints += within(matrix(task.getatrip(), rows) @ x, *task.getconboundslice(0, rows))
        affine = matrix(task.getafeftrip(), entries) @ x + np.array(task.getafegslice(0, entries))
        for cone in range(task.getnumacc()):
            assert task.getdomaintype(task.getaccdomain(cone)) == mosek.domaintype.rquadratic_cone
            y = affine[list(task.getaccafeidxlist(cone))] - np.array(task.getaccb(cone))
            constraints.append(cp.SOC(y[0] + y[1], cp.hstack([math.sqrt(2) * y[2:], y[:1] - y[1:2]])))
        return cp.Problem(cp.Maximize(np.array(task.getc()) @ x + task.getcfix()), constraints).solve(cp.CLARABEL)
