"""Store one solve of each builder: its network, its expansion point and its optimal value.

    python reference_solutions/builders/regenerate.py [FOLDER]

The groups "network" and "options" are laid out as in a solution file. "point/0", "point/1", ... hold each eRRH's
analog, digital and quantization matrices, and the group "solve" has the attributes builder and optimal_value.
"""

import argparse
from pathlib import Path

import hybridprec as hp
from hybridprec.builders.references import FORMAT, FORMAT_VERSION
from hybridprec.io import hdf5
from hybridprec.io.stored import network_group as groups
from hybridprec.model.evaluation import instance_of

CASES = {
    "digital_hard": ("DigitalHardBuilder", "hard", 15.0),
    "analog_hard": ("AnalogHardBuilder", "hard", 15.0),
    "digital_soft": ("DigitalSoftBuilder", "soft", 5.0),
    "analog_soft": ("AnalogSoftBuilder", "soft", 5.0),
}


def write_reference(path, name, transfer, fronthaul):
    net = hp.random_network(seed=1, fronthaul=fronthaul, user_antennas=4)
    point = hp.solve(net, transfer, method="alternating", solver="cvxopt", max_iterations=3)
    _, precoders = instance_of(net, point)
    fields = {
        "network": groups.network_fields(net),
        "options": groups.option_fields(point.options, list(net.errhs)),
        "point": {
            str(number): {"analog": analog, "digital": digital[0], "quantization": covariance[0]}
            for number, (analog, digital, covariance) in enumerate(precoders.by_errh())
        },
        "solve": {"builder": name, "optimal_value": getattr(hp.builders, name)(net, point).solve("cvxopt")},
        "versions": hdf5.package_versions(),
    }
    with hdf5.writing(path, FORMAT, FORMAT_VERSION) as file:
        groups.write_fields(file, fields)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    folder = parser.parse_args().folder
    for stem, case in CASES.items():
        write_reference(folder / f"{stem}.h5", *case)
        print(f"wrote {folder / stem}.h5")
