"""What a reader tells the user about how it took a file."""

_MOST_SHOWN = 5


class Notes:
    """One sentence for each kind of remark, however many places it applies to."""

    def __init__(self) -> None:
        self._places: dict[str, dict[str, None]] = {}

    def add(self, sentence: str, place: str = "") -> None:
        """With a `place`, the sentence has {} where the places are listed."""
        places = self._places.setdefault(sentence, {})
        if place:
            places[place] = None

    def sentences(self) -> tuple[str, ...]:
        return tuple(
            sentence.format(listed(list(places))) if places else sentence
            for sentence, places in self._places.items()
        )


def listed(places: list[str]) -> str:
    more = len(places) - _MOST_SHOWN
    return ", ".join(places[:_MOST_SHOWN]) + (f" and {more} more" if more > 0 else "")
