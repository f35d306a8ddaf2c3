"""Methods to set beside the paper's. They use only what any method may, so they serve as examples.

See `interface.Problem` for what `problem` offers. Each method or close family has its own file,
so that an edit to one leaves the stored runs of the others valid.
"""

from bdca_repro.benchmark.comparing.rivals.accelerated import adca
from bdca_repro.benchmark.comparing.rivals.boosted import bdca_2020
from bdca_repro.benchmark.comparing.rivals.boosted_nonmonotone import nmbdca
from bdca_repro.benchmark.comparing.rivals.boosted_polling import bdca_plus
from bdca_repro.benchmark.comparing.rivals.bounded_inertia import indca
from bdca_repro.benchmark.comparing.rivals.cutting_planes import dc_bundle
from bdca_repro.benchmark.comparing.rivals.extrapolated import extrapolated_dca
from bdca_repro.benchmark.comparing.rivals.inertial import inertial_dca
from bdca_repro.benchmark.comparing.rivals.majorising import dca_like
from bdca_repro.benchmark.comparing.rivals.plain import dca
from bdca_repro.benchmark.comparing.rivals.proximal import pdca, pdcae
from bdca_repro.benchmark.comparing.rivals.quasi_newton import lbfgsb
from bdca_repro.benchmark.comparing.rivals.spectral import spectral_projected_gradient
from bdca_repro.benchmark.comparing.rivals.thresholding import gist

__all__ = [
    "adca",
    "bdca_2020",
    "bdca_plus",
    "dc_bundle",
    "dca",
    "dca_like",
    "extrapolated_dca",
    "gist",
    "indca",
    "inertial_dca",
    "lbfgsb",
    "nmbdca",
    "pdca",
    "pdcae",
    "spectral_projected_gradient",
]
