"""Add your own constraint to the paper's method: here, a power limit on every antenna."""

import numpy as np

import hybridprec as hp
from hybridprec.builders import AnalogHardBuilder, DigitalHardBuilder

LIMIT = 2.5  # per antenna, where the total is 10
SETTINGS = {"errhs": 2, "users": 2, "antennas": 4, "rf_chains": 2, "subfiles": 1, "power": 10.0, "fronthaul": 20.0}


class PerAntennaPower:
    """Written once, for both subproblems: each has the transmitted signal as a function of its own variables."""

    def add_constraints(self):
        for name, errh in self.errhs.items():
            for antenna in np.eye(errh.antennas):
                # The same as self.problem.add_constraint(abs(self.signal(name)[n, :]) <= LIMIT**0.5), but faster.
                self.limit_power(name, LIMIT, through=antenna)


class Digital(PerAntennaPower, DigitalHardBuilder):
    pass


class Analog(PerAntennaPower, AnalogHardBuilder):
    pass


def antenna_powers(design, name):
    beams = design.analog[name] @ np.hstack(list(design.digital[name].values()))
    return (abs(beams) ** 2).sum(axis=1)


def main():
    net = hp.random_network(seed=3, **SETTINGS)
    options = {"transfer": "hard", "method": "alternating", "accelerated": True, "tolerance": 1e-3}
    solutions = {
        "total power only": hp.solve(net, **options),
        "subclasses": hp.solve(net, builders=[Digital, Analog], **options),
        "antenna_power=": hp.solve(hp.random_network(seed=3, antenna_power=LIMIT, **SETTINGS), **options),
    }
    for label, solution in solutions.items():
        strongest = max(antenna_powers(solution, name).max() for name in net.errhs)
        print(f"{label:17} {solution.min_rate:.3f} bit/symbol, strongest antenna {strongest:.3f}")


if __name__ == "__main__":
    main()
