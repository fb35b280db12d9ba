"""Second formulations of the subproblems, in CVXPY, in the network's own units and with the full covariances."""

import math

import cvxpy as cp
import numpy as np

from hybridprec.model.evaluation import instance_of

LN2 = math.log(2)


def hermitian_root(matrix):
    powers, axes = np.linalg.eigh(matrix)
    return (axes * np.sqrt(np.maximum(powers, 0))) @ axes.conj().T


def weighted_filter(instance, point, user, part):
    """The MMSE filter and the inverse of its error matrix, from the covariance of all that is not cancelled."""
    links = [instance.channel(user, errh) @ analog for errh, analog in enumerate(point.analog)]
    heard = sum(link @ digital for link, digital in zip(links, point.digital))
    own, others = heard[:, instance.columns[instance.wanted[user, part]]], heard[:, instance.interferes[user, part]]
    total = own @ own.conj().T + others @ others.conj().T + instance.noise[user] * np.eye(len(own))
    total += sum(link @ noise @ link.conj().T for link, noise in zip(links, point.quantization))
    mmse = np.linalg.solve(total, own)
    return mmse, np.linalg.inv(np.eye(own.shape[1]) - own.conj().T @ mmse)


def optimum(instance, point, beams, noise_power, loads, constraints, phases_vary=False):
    """The best minimum rate, given each eRRH's F U, the power of A F z as a function of A, and its load in bits."""
    rates, least = cp.Variable(len(instance.subfiles), nonneg=True), cp.Variable()
    for (user, part), subfile in np.ndenumerate(instance.wanted):
        mmse, weight = weighted_filter(instance, point, user, part)
        root, errhs = hermitian_root(weight), range(len(beams))
        paths = [root @ mmse.conj().T @ instance.channel(user, errh) for errh in errhs]
        heard = sum(path @ beam for path, beam in zip(paths, beams))
        error = cp.sum_squares(heard[:, instance.columns[subfile]] - root)
        if instance.interferes[user, part].any():
            error += cp.sum_squares(heard[:, np.flatnonzero(instance.interferes[user, part])])
        error += sum(map(noise_power, errhs, paths)) + instance.noise[user] * np.linalg.norm(mmse @ root) ** 2
        constraints.append(LN2 * rates[subfile] <= np.linalg.slogdet(weight)[1] + len(weight) - error)
    for number, (errh, beam) in enumerate(zip(instance.errhs, beams)):
        identity = np.eye(errh.antennas)
        limits = [(identity, errh.power), *zip(identity[:, None], errh.antenna_power or ())]
        # The phases of a subarray do not alter its power.
        for rows, limit in [] if phases_vary and errh.connection == "partial" else limits:
            constraints.append(cp.sum_squares(rows @ beam) + noise_power(number, rows) <= limit)
        constraints.append(loads[number] + instance.hard[:, number].astype(float) @ rates <= errh.fronthaul)
    files = cp.sum(cp.reshape(rates, (-1, instance.parts), order="C"), axis=1)
    constraints += [rates <= instance.subfile_size, files >= least * instance.weights]
    return cp.Problem(cp.Maximize(least), constraints).solve(cp.CLARABEL)


def digital_optimum(net, design):
    """With the exact log det of each quantization covariance."""
    instance, point = instance_of(net, design)
    beams, covariances, loads, constraints = [], {}, [], []
    for errh, (analog, digital, noise) in enumerate(zip(*point)):
        free = cp.Variable(digital.shape, complex=True)
        sent = np.diag(instance.available[instance.subfile_of_stream, errh]).astype(float)
        beams.append(analog @ free @ sent)
        loads.append(0)
        if len(remote := np.flatnonzero(instance.quantized[instance.subfile_of_stream, errh])):
            covariances[errh] = omega = cp.Variable(noise.shape, hermitian=True)
            sigma = digital[:, remote] @ digital[:, remote].conj().T + noise
            inverse = np.linalg.inv(sigma)
            trace = cp.sum_squares(hermitian_root(inverse) @ free[:, remote]) + cp.real(cp.trace(inverse @ omega))
            loads[errh] = (np.linalg.slogdet(sigma)[1] - len(sigma) + trace - cp.log_det(omega)) / LN2

    def noise_power(errh, path):
        path = path @ point.analog[errh]
        return cp.real(cp.trace(path.conj().T @ path @ covariances[errh])) if errh in covariances else 0

    return optimum(instance, point, beams, noise_power, loads, constraints)


def analog_optimum(net, design, radius):
    instance, point = instance_of(net, design)
    expanded, loads, constraints = [], [], []
    for errh, (analog, digital, noise) in enumerate(zip(*point)):
        steps = cp.Variable(analog.shape)
        constraints.append(cp.abs(steps) <= radius)
        expanded.append(analog + cp.multiply(1j * analog, steps))
        remote = digital[:, instance.quantized[instance.subfile_of_stream, errh]]
        ratio = np.linalg.det(remote @ remote.conj().T + noise) / np.linalg.det(noise) if remote.any() else 1
        loads.append(math.log2(ratio.real))

    def noise_power(errh, path):
        noise = point.quantization[errh]
        return cp.sum_squares(path @ expanded[errh] @ hermitian_root(noise)) if noise.any() else 0

    beams = [analog @ digital for analog, digital in zip(expanded, point.digital)]
    return optimum(instance, point, beams, noise_power, loads, constraints, phases_vary=True)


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
