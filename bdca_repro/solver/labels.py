"""Match the pandas labels of one argument to those of another, without importing pandas."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

Labels = Any  # a pandas Index, or None for an argument without labels
_PACKAGE = str(Path(__file__).parents[1])


def of_entries(vector: Any) -> Labels:
    """Return the labels of a Series, or of a DataFrame with one column or one row."""
    if not hasattr(vector, "iloc"):
        return None
    return vector.columns if vector.ndim == 2 and vector.shape[1] > 1 else vector.index


def of_rows(matrix: Any) -> Labels:
    return matrix.index if hasattr(matrix, "iloc") and matrix.ndim == 2 else None


def of_columns(matrix: Any) -> Labels:
    """A Series counts as one row."""
    if not hasattr(matrix, "iloc"):
        return None
    return matrix.columns if matrix.ndim == 2 else matrix.index


def permutation(wanted: Labels, given: Labels) -> Any:
    """Return where each wanted label is among the given, or None unless they are the same ones.

    Default row numbers do not count, since they may have been made anew after a shuffle.
    """
    if wanted is None or given is None or len(wanted) != len(given):
        return None
    if wanted.equals(given):
        return slice(None)
    if _are_row_numbers(wanted) or _are_row_numbers(given):
        return None
    places = {label: place for place, label in enumerate(given)}
    if len(places) < len(given) or places.keys() != set(wanted):
        return None
    return np.array([places[label] for label in wanted])


class Order:
    """An order of the variables or the samples. The first argument with their labels sets it."""

    def __init__(self, name: str = "", labels: Labels = None) -> None:
        self._known = [] if labels is None else [(name, labels)]

    def copy(self) -> "Order":
        other = Order()
        other._known = self._known.copy()
        return other

    def arranged(self, name: str, labels: Labels, values: Any, axis: int = -1) -> Any:
        """Return the values in this order. Where that is in doubt, warn and go by position."""
        if labels is None:
            return values
        if len(labels) == 1 and any(len(own) > 1 and labels[0] in own for _, own in self._known):
            warn(f"{name} has only the label {labels[0]!r}, but its one value holds for all.")
        comparable = [(own, known) for own, known in self._known if len(known) == len(labels)]
        for _, known in comparable:
            if (places := permutation(known, labels)) is not None:
                return values if isinstance(places, slice) else values.take(places, axis)
        for other_name, known in comparable:
            if cause := _doubt(other_name, known, name, labels):
                warn(f"{name} and {other_name} are matched by position, because {cause}.")
                break
        self._known.append((name, labels))
        return values


def _are_row_numbers(labels: Labels) -> bool:
    return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))


def _doubt(first_name: str, first: Labels, second_name: str, second: Labels) -> str:
    """Say why two lists of labels cannot be matched; "" if they have nothing in common."""
    advice = "Give both the same labels, or pass arrays with .to_numpy()"
    for name, labels in ((first_name, first), (second_name, second)):
        if _are_row_numbers(labels):
            return f"{name} has only pandas' default index 0, 1, 2, … for labels. {advice}"
    if set(first).isdisjoint(second):
        return ""
    if unmatched := [label for label in second if label not in first]:
        return f"their labels overlap only in part: {first_name} lacks {unmatched[0]!r}. {advice}"
    return "a label is repeated in the index. Make the labels unique, or pass arrays"


def warn(message: str) -> None:
    """Warn, and point at the first line that is the user's own."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
