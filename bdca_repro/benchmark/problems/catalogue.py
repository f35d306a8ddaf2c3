"""The library's problems by name, each with its kind and its standard sizes."""

from collections.abc import Callable
from typing import NamedTuple

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems import (
    clustering,
    complementarity,
    examples,
    joki,
    mds,
    portfolio,
    sparse_fits,
)


class Listed(NamedTuple):
    """A problem of the library.

    The kind is "smooth" or "nonsmooth", after g, for a problem without constraints or a penalty.
    The others are "sparse" and "constrained".
    """

    function: Callable[..., Instance]  # of n, rng and start; without n if its size is fixed
    kind: str
    sizes: tuple[int, ...]  # numbers of variables


# The sizes of joki4, joki5 and joki10 are those of AlgorMeter up to 200, and those of joki14 and
# joki15 are from Joki's code HSA-DC. We give joki12 and joki16 those of joki14.
_JOKI = {
    "joki1": Listed(joki.joki1, "nonsmooth", (2,)),
    "joki2": Listed(joki.joki2, "nonsmooth", (2,)),
    "joki3": Listed(joki.joki3, "nonsmooth", (4,)),
    "joki4": Listed(joki.joki4, "nonsmooth", (2, 5, 10, 50, 100, 150, 200)),
    "joki5": Listed(joki.joki5, "nonsmooth", (2, 5, 10, 50, 100, 150, 200)),
    "joki6": Listed(joki.joki6, "nonsmooth", (2,)),
    "joki7": Listed(joki.joki7, "nonsmooth", (2,)),
    "joki8": Listed(joki.joki8, "nonsmooth", (3,)),
    "joki9": Listed(joki.joki9, "smooth", (4,)),
    "joki10": Listed(joki.joki10, "smooth", (2, 4, 5, 10, 20, 50, 100, 150, 200)),
    "joki11": Listed(joki.joki11, "nonsmooth", (3,)),
    "joki12": Listed(joki.joki12, "nonsmooth", (2, 5, 10, 50, 100, 200)),
    "joki13": Listed(joki.joki13, "nonsmooth", (10,)),
    "joki14": Listed(joki.joki14, "nonsmooth", (2, 5, 10, 50, 100, 200)),
    "joki15": Listed(joki.joki15, "nonsmooth", (5, 10, 50, 100, 200)),
    "joki16": Listed(joki.joki16, "nonsmooth", (2, 5, 10, 50, 100, 200)),
}
_SMALL = {
    "four_points": Listed(examples.four_points, "smooth", (2,)),
    "quartic": Listed(examples.quartic, "smooth", (1,)),
    "ascent": Listed(examples.ascent, "nonsmooth", (2,)),
    "bdsa_kinks": Listed(examples.bdsa_kinks, "smooth", (2, 5, 10, 20)),
    "bdsa_softplus": Listed(examples.bdsa_softplus, "smooth", (2, 5, 10, 20)),
}
_APPLICATIONS = {
    "clustering": Listed(clustering.clustering, "smooth", (10, 20, 50)),
    "mds": Listed(mds.mds, "smooth", (50, 200)),
    "l1_minus_l2": Listed(sparse_fits.l1_minus_l2, "sparse", (640,)),
    "log_penalty": Listed(sparse_fits.log_penalty, "sparse", (640,)),
}
_CONSTRAINED = {
    "symmetric_eicp": Listed(complementarity.symmetric_eicp, "constrained", (20, 100)),
    "asymmetric_eicp": Listed(complementarity.asymmetric_eicp, "constrained", (31,)),
    "portfolio": Listed(portfolio.portfolio, "constrained", (20, 100)),
}

PROBLEMS: dict[str, Listed] = _JOKI | _SMALL | _APPLICATIONS | _CONSTRAINED
GROUPS: dict[str, tuple[str, ...]] = {
    "joki": tuple(_JOKI),
    "small": tuple(_SMALL),
    "applications": tuple(_APPLICATIONS),
    "constrained": tuple(_CONSTRAINED),
}
