"""Methods to set beside the paper's. They use only what any method may, so they serve as examples.

See `interface.Problem` for what `problem` offers. Each method or close family has its own file,
so that an edit to one leaves the stored runs of the others valid.
"""

from bdca_repro.benchmark.comparing.rivals.boosted import bdca_2020
from bdca_repro.benchmark.comparing.rivals.extrapolated import extrapolated_dca
from bdca_repro.benchmark.comparing.rivals.inertial import inertial_dca
from bdca_repro.benchmark.comparing.rivals.plain import dca
from bdca_repro.benchmark.comparing.rivals.quasi_newton import lbfgsb
from bdca_repro.benchmark.comparing.rivals.spectral import spectral_projected_gradient

__all__ = [
    "bdca_2020",
    "dca",
    "extrapolated_dca",
    "inertial_dca",
    "lbfgsb",
    "spectral_projected_gradient",
]
