"""The settings that conf/config.yaml lists, and the range of every value."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from omegaconf import MISSING

from bdca_repro.benchmark.methods.literal.reading import CHOICES, Reading
from bdca_repro.solver import checks

ENGINES = ("fast", "reference", "literal")

# A key means the same in every study. These are the least whole numbers, and the ranges of others.
_LISTS = ("sizes", "pieces", "piecewise_sizes")
_COUNTS = {"threshold_max_size": 0} | dict.fromkeys(
    (
        "at",
        "batch",
        "costly_size",
        "costly_starts",
        "default_size",
        "most_starts",
        "instances",
        "max_iter",
        "max_products",
        "piece_count",
        "repeats",
        "starts",
        "trace_size",
    ),
    1,
)
_POSITIVE = ("alpha", "sigma_margin", "tol", "max_residual", "max_seconds")
_POSITIVE_LENGTHS = ("radius_scale", "lower_range", "max_width", "max_offset")
_OPEN_RANGES = {"beta": (0, 1), "mu": (1, 2), "threshold": (-1e100, 0)} | dict.fromkeys(
    (*_POSITIVE, *_POSITIVE_LENGTHS), (0,)
)
_HALF_OPEN_RANGES = {"gamma": (1,), "trial_step": (0,), "inertia": (0, 1)}


@dataclass
class Solver:
    alpha: float = MISSING
    beta: float = MISSING
    trial_step: float = MISSING
    sigma_margin: float = MISSING
    max_iter: int = MISSING


@dataclass
class Readings:
    copositivity: Reading = field(default_factory=Reading)
    l1: Reading = field(default_factory=Reading)
    linf: Reading = field(default_factory=Reading)
    piecewise: Reading = field(default_factory=Reading)


@dataclass
class Thinning:
    full_size: int = MISSING
    starts: int = MISSING
    slice_at: int = MISSING
    slice_starts: int = MISSING


@dataclass
class Config:
    studies: list[str] = MISSING
    figure: Any = None
    scale_name: str = MISSING
    engine: str = MISSING
    products: str = MISSING
    share_dca: bool = MISSING
    starts: int = MISSING
    seed: int = MISSING
    n_jobs: int | None = MISSING
    scheduler: str | None = None
    sizes: list[int] | None = None
    pieces: list[int] | None = None
    methods: Any = None  # these two are read by `entries`
    problems: Any = None
    stop: str = "paper"  # these two reach a comparison through its own section
    points: bool = False
    beside: str | None = None
    results_dir: str = MISSING
    figures_dir: str = MISSING
    thinning: Thinning | None = None
    solver: Solver = field(default_factory=Solver)
    reading: Readings = field(default_factory=Readings)
    named_problems: dict[str, Any] = MISSING
    # These two are no keys of conf/.
    sections: dict[str, Any] = field(default_factory=dict)  # each study's file, by its name
    is_engine_given: bool = True

    @property
    def dense_products(self) -> bool:
        return self.engine == "reference" or (self.engine, self.products) == ("literal", "dense")

    def as_written(self) -> dict[str, Any]:
        """Return the settings under the keys that conf/ gives them."""
        settings = asdict(self)
        del settings["is_engine_given"]
        sections = settings.pop("sections")
        return settings | sections


def checked(name: str, value: Any) -> Any:
    """Return the value of the dotted key `name` with its proper type, or say what is wrong."""
    key = name.rpartition(".")[2]
    if key in _LISTS:
        if not isinstance(value, list) or not value:
            raise ValueError(f"{name} must be a list of whole numbers, not {value!r}")
        return sorted({checks.integer(name, _as_number(item), 1) for item in value})
    if key in _COUNTS:
        return checks.integer(name, _as_number(value), _COUNTS[key])
    if interval := _OPEN_RANGES.get(key) or _HALF_OPEN_RANGES.get(key):
        return checks.number(name, _as_number(value), *interval, closed=key in _HALF_OPEN_RANGES)
    return checks.choice(name, value, ("relative", "absolute")) if key == "stop" else value


def _as_number(value: Any) -> Any:
    with suppress(ValueError):  # ${oc.env:...} gives text
        return float(value) if isinstance(value, str) else value
    return value


def check_choice(name: str, value: Any) -> None:
    """Check one answer to an open step of the paper's algorithm."""
    if options := CHOICES.get(name.rpartition(".")[2]):
        checks.choice(name, value, options)
    else:
        checks.number(name, value, 0, closed=True)


def check(config: Config) -> None:
    """Check the settings that all studies share."""
    checks.choice("engine", config.engine, ENGINES)
    checks.choice("products", config.products, ("changed", "dense"))
    if config.share_dca and (config.engine, config.products) != ("literal", "changed"):
        raise ValueError("share_dca is for engine=literal with products=changed")
    for study in config.studies:
        checks.choice("studies", study, config.sections)
    if (config.stop, config.points, config.beside) != (
        "paper",
        False,
        None,
    ) and config.methods is None:
        raise ValueError("stop, points and beside are for experiment=compare or library")
    checks.integer("starts", config.starts, 1)
    checks.integer("seed", config.seed, 0)
    checks.workers(config.n_jobs)
    for key, value in asdict(config.solver).items():
        checked(f"solver.{key}", value)
    for family, reading in asdict(config.reading).items():
        for key, value in reading.items():
            check_choice(f"reading.{family}.{key}", value)
