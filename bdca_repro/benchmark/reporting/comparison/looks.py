"""A label, a colour, a dash and a marker for each method, so that figures also read in grey."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import Any

from bdca_repro.plots import style

Looks = dict[str, dict[str, Any]]

_SHIPPED = {
    "bdca": "black",
    "dca": style.ORANGE,
    "bdca-solver": style.GREY,
    "auto": style.RED,
    "extrapolated": style.GREEN,
    "inertial": "#8c564b",
    "spg": style.BLUE,
    "lbfgsb": style.PURPLE,
}
_OTHER_COLOURS = ("#0f9bab", "#d1479f", "#858a0c", "#003f5c", "#f2604c", "#4a4ae0", "#5c3d00")
# The two lengths have no common factor, so 80 methods get different pairs.
_MARKERS = "os^vD<>pXP*d+x1h"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_LABEL_LENGTH = 30


def looks_of(methods: Iterable[str]) -> Looks:
    """Return the keywords of each method's line. A shipped method always looks the same."""
    methods = set(methods)
    places = {name: place for place, name in enumerate(_SHIPPED) if name in methods}
    colours = {name: _SHIPPED[name] for name in places}
    free = (place for place in itertools.count() if place not in places.values())
    for name, colour in zip(sorted(methods - set(_SHIPPED)), itertools.cycle(_OTHER_COLOURS)):
        places[name], colours[name] = next(free), colour
    return {
        name: {
            "label": wrapped(name),
            "color": colours[name],
            "linestyle": _DASHES[place % len(_DASHES)],
            "marker": _MARKERS[place % len(_MARKERS)],
            "markerfacecolor": "white",
            "markersize": 4.5,
            "linewidth": 1.2,
        }
        for name, place in places.items()
    }


def wrapped(name: str, length: int = _LABEL_LENGTH) -> str:
    """Return a name as plain text. A long one wraps, since cutting could make two alike."""
    return "\n".join(style.verbatim(line, length) for line in textwrap.wrap(name, length))
