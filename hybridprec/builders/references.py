"""One stored solve of each builder, by which a back end can be tested."""

from __future__ import annotations

from pathlib import Path

from ..io import hdf5
from ..io.stored import network_group as groups
from ..model.design import Precoders, named
from ..model.instance import Instance
from . import subproblems
from .base import Builder

FORMAT, FORMAT_VERSION = "hybridprec builder reference", 1
NAMES = ("digital_hard", "analog_hard", "digital_soft", "analog_soft")


def read_reference(name: str) -> tuple[Builder, float]:
    """The builder at the stored expansion point, and the stored optimal value."""
    with hdf5.reading(_folder() / f"{name}.h5", FORMAT, FORMAT_VERSION) as file:
        net = groups.read_network(file["network"])
        options = groups.read_options(file["options"], list(net.errhs))
        errhs = [groups.read_fields(errh) for errh in groups.numbered(file["point"])]
        solve = groups.read_fields(file["solve"])
    by_subband = ([errh[key][None] for errh in errhs] for key in ("digital", "quantization"))
    point = named(Instance.of(net, options), Precoders([errh["analog"] for errh in errhs], *by_subband))
    return getattr(subproblems, solve["builder"])(net, point, **vars(options)), solve["optimal_value"]


def _folder() -> Path:
    """It lies inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "builder_references"
    return installed if installed.is_dir() else package.parent / "reference_solutions" / "builders"
