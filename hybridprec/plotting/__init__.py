"""Pictures of networks and solutions. Each function takes and returns Matplotlib axes, or a figure for the overview."""

from .beams import plot_beams
from .charts import plot_convergence, plot_rates, plot_resources
from .network_map import plot_network
from .overview import plot_overview
from .spectra import plot_power_spectrum, plot_rate_spectrum

__all__ = [
    "plot_beams",
    "plot_convergence",
    "plot_network",
    "plot_overview",
    "plot_power_spectrum",
    "plot_rate_spectrum",
    "plot_rates",
    "plot_resources",
]
