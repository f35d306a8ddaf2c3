"""A reading is one interpretation of the paper's open steps. docs/interpretations.md has them."""

from dataclasses import astuple, dataclass, replace

CHOICES = {
    "line_7": ("subset", "equal"),
    "ball": ("single", "faces"),
    "line_8": ("cut", "printed", "shrink"),
    "reduction": ("backtracking", "any"),
    "skipped": ("ignored", "reduced", "accepted"),
    "starts": ("uniform", "cube"),
}
# The choices that have no bearing on a family. There is one natural way to draw a point of a box.
IDLE_CHOICES = {
    "copositivity": ("ball",),
    "l1": (),
    "linf": ("ball", "starts"),
    "piecewise": ("ball", "starts"),
}


@dataclass
class Reading:
    line_7: str = "subset"
    ball: str = "single"  # the ℓ1 ball as one constraint, or as its 2ⁿ
    active_tol: float = 0.0
    line_8: str = "cut"
    feasibility_tol: float = 0.0
    reduction: str = "backtracking"  # what keeps the trial step from growing
    skipped: str = "ignored"  # how an iteration without a search counts for the trial step
    starts: str = "uniform"

    def __post_init__(self) -> None:
        self.active_tol, self.feasibility_tol = float(self.active_tol), float(self.feasibility_tol)

    @property
    def name(self) -> str:
        return "/".join(f"{v:g}" if isinstance(v, float) else v for v in astuple(self))

    def for_family(self, family: str) -> "Reading":
        """Return the reading that stands for this one in a family's pilot runs."""
        return replace(self, **{key: getattr(Reading, key) for key in IDLE_CHOICES[family]})

    @classmethod
    def named(cls, name: str) -> "Reading":
        try:
            reading = cls(*name.split("/"))  # type: ignore[arg-type]
        except (TypeError, ValueError):
            reading = cls()
        if reading.name != name or any(getattr(reading, k) not in v for k, v in CHOICES.items()):
            raise ValueError("the name of a reading")
        return reading
