"""The structured config behind conf/, and its checks."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

from bdca_repro.solver import checks
from bdca_repro.suite.literal.reading import CHOICES, Reading
from bdca_repro.suite.storing.tables import ENGINES, PAPER_STUDIES, STUDY_KEYS


@dataclass
class Solver:
    alpha: float = MISSING
    beta: float = MISSING
    trial_step: float = MISSING
    sigma_margin: float = MISSING
    max_iter: int = MISSING


@dataclass
class Horn:
    sizes: list[int] = MISSING
    trace_size: int = MISSING
    gamma: float = MISSING
    tol: float = MISSING


@dataclass
class Noncopositive:
    sizes: list[int] = MISSING
    threshold_max_size: int = MISSING
    mu: float = MISSING
    gamma: float = MISSING
    threshold: float = MISSING


@dataclass
class Trsp(Horn):
    radius_scale: float = MISSING


@dataclass
class Piecewise:
    sizes: list[int] = MISSING
    pieces: list[int] = MISSING
    gamma: float = MISSING
    tol: float = MISSING
    lower_range: float = MISSING
    max_width: float = MISSING
    max_offset: float = MISSING


@dataclass
class Variants:
    sizes: list[int] = MISSING
    piece_count: int = MISSING
    inertia: float = MISSING


@dataclass
class Compare:
    sizes: list[int] = MISSING
    piece_count: int = MISSING
    tol: float = MISSING
    max_residual: float = MISSING
    gamma: float = MISSING
    max_products: int = MISSING
    max_seconds: float = MISSING


@dataclass
class Slices:
    at: int = MISSING
    instances: int = MISSING
    starts: int = MISSING


@dataclass
class OneInstance:
    repeats: int = MISSING


@dataclass
class Choices:
    line_7: list[str] = MISSING
    ball: list[str] = MISSING
    active_tol: list[float] = MISSING
    line_8: list[str] = MISSING
    feasibility_tol: list[float] = MISSING
    reduction: list[str] = MISSING
    skipped: list[str] = MISSING
    starts: list[str] = MISSING


@dataclass
class Pilot:
    choices: Choices = field(default_factory=Choices)
    sizes: list[int] = MISSING
    piecewise_sizes: list[int] = MISSING
    pieces: list[int] = MISSING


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
    methods: Any = None  # these two are read by `compare.entries`
    problems: Any = None
    results_dir: str = MISSING
    figures_dir: str = MISSING
    thinning: Thinning | None = None
    solver: Solver = field(default_factory=Solver)
    horn: Horn = field(default_factory=Horn)
    noncopositive: Noncopositive = field(default_factory=Noncopositive)
    trsp: Trsp = field(default_factory=Trsp)
    piecewise: Piecewise = field(default_factory=Piecewise)
    variants: Variants = field(default_factory=Variants)
    compare: Compare = field(default_factory=Compare)
    slices: Slices = field(default_factory=Slices)
    one_instance: OneInstance = field(default_factory=OneInstance)
    pilot: Pilot = field(default_factory=Pilot)
    reading: Readings = field(default_factory=Readings)

    @property
    def dense_products(self) -> bool:
        return self.engine == "reference" or (self.engine, self.products) == ("literal", "dense")


# Keys that choose which runs are made. The others decide what a run's row holds.
_SELECTING = ("sizes", "pieces", "threshold_max_size")
_SIZED = (*PAPER_STUDIES, "variants", "pilot", "compare")
# The sections that a study's rows depend on, where that is not its own alone.
_SECTIONS = {
    "variants": (*PAPER_STUDIES, "variants"),
    "compare": (*PAPER_STUDIES, "variants", "compare"),
    "rates": ("trsp",),
    "one_instance": ("trsp",),
    "slices": ("piecewise",),
    "pilot": PAPER_STUDIES,
}
_READING_FAMILIES = {
    "horn": ("copositivity",),
    "noncopositive": ("copositivity",),
    "trsp": ("l1", "linf"),
    "piecewise": ("piecewise",),
}


def completed(config: Config) -> Config:
    """Check every value, and apply the keys that stand for several studies."""
    _check(config)
    if config.thinning:
        config.studies = [study for study in config.studies if study not in ("rates", "slices")]
    for study in _SIZED:
        section = getattr(config, study)
        section.sizes = sorted(set(config.sizes or section.sizes))
    config.piecewise.pieces = sorted(set(config.pieces or config.piecewise.pieces))
    if config.pieces and "compare" in config.studies:
        if len(config.pieces) > 1:
            raise ValueError("a comparison takes only one number in pieces")
        config.compare.piece_count = config.pieces[0]
    return config


def parameters(config: Config, study: str) -> dict[str, Any]:
    """Return everything that a study's rows depend on, by its dotted key."""
    found: dict[str, Any] = {"seed": config.seed, "engine": config.engine}
    sections = _SECTIONS.get(study, (study,))
    if config.engine == "literal":
        found["products"] = config.products
        found |= {"share_dca": True} if config.share_dca else {}
        for family in _READING_FAMILIES[sections[0]] if study != "pilot" else ():
            found[f"reading.{family}"] = getattr(config.reading, family).name
    if study == "compare":  # for the paper's BDCA
        found |= {f"reading.{family}": own.name for family, own in vars(config.reading).items()}
    for section in ("solver", *sections):
        values = dataclasses.asdict(getattr(config, section))
        found |= {f"{section}.{key}": v for key, v in values.items() if key not in _SELECTING}
    return found


def _check(config: Config) -> None:
    checks.choice("engine", config.engine, ENGINES)
    checks.choice("products", config.products, ("changed", "dense"))
    if config.engine == "literal" and "variants" in config.studies:
        raise ValueError("engine=literal has DCA and BDCA only, so it cannot run the variants")
    if config.engine != "literal" and "pilot" in config.studies:
        raise ValueError(f"the pilot of the readings needs engine=literal, not {config.engine}")
    if "compare" in config.studies:
        if (config.studies, config.engine) != (["compare"], "fast"):
            raise ValueError("a comparison runs alone, and takes no engine or scale that sets one")
    elif config.methods is not None or config.problems is not None:
        raise ValueError("methods and problems are for experiment=compare")
    if config.share_dca and (config.engine, config.products) != ("literal", "changed"):
        raise ValueError("share_dca is for engine=literal with products=changed")
    _check_readings(config)
    checks.integer("one_instance.repeats", config.one_instance.repeats, 1)
    for name, value in dataclasses.asdict(config.slices).items():
        checks.integer(f"slices.{name}", value, 1)
    for study in config.studies:
        checks.choice("studies", study, STUDY_KEYS)
    checks.integer("starts", config.starts, 1)
    checks.integer("seed", config.seed, 0)
    config.n_jobs = checks.workers(config.n_jobs)
    if not config.results_dir:
        raise ValueError("results_dir is empty")

    # A cycle needs four vertices to have the clique number 2.
    lists = {f"{study}.sizes": (getattr(config, study).sizes, 4) for study in _SIZED}
    lists |= {"sizes": (config.sizes, 4), "pieces": (config.pieces, 1)}
    if "compare" in config.studies:  # whose problems need not be the paper's
        lists |= {"sizes": (config.sizes, 1), "compare.sizes": (config.compare.sizes, 1)}
    lists["piecewise.pieces"] = config.piecewise.pieces, 1
    lists["pilot.pieces"] = config.pilot.pieces, 1
    lists["pilot.piecewise_sizes"] = config.pilot.piecewise_sizes, 1
    for name, (values, least) in lists.items():
        if values == []:
            raise ValueError(f"{name} is empty")
        for value in values or ():
            checks.integer(name, value, least)

    ranges: dict[str, tuple[float, ...]] = {
        "beta": (0, 1),
        "mu": (1, 2),
        "threshold": (-1e100, 0),
        "trace_size": (3,),
    }
    from_including = {"gamma": (1,), "trial_step": (0,), "inertia": (0, 1)}
    for name, value in parameters(dataclasses.replace(config, engine="fast"), "compare").items():
        section, _, key = name.partition(".")
        if section not in ("seed", "engine", "reading"):
            interval = from_including.get(key) or ranges.get(key, (0,))
            checks.number(name, value, *interval, closed=key in from_including)


def _check_readings(config: Config) -> None:
    given = {f"pilot.choices.{k}": v for k, v in dataclasses.asdict(config.pilot.choices).items()}
    for family, reading in dataclasses.asdict(config.reading).items():
        given |= {f"reading.{family}.{key}": [value] for key, value in reading.items()}
    for name, values in given.items():
        if not values or len(set(values)) < len(values):
            raise ValueError(f"{name} must list at least one choice, and none twice")
        for value in values:
            if options := CHOICES.get(name.rpartition(".")[2]):
                checks.choice(name, value, options)
            else:
                checks.number(name, value, 0, closed=True)
