"""The straight boost and the boost along the projection arc, on sets with curved boundaries."""

from bdca_repro.benchmark.instance import Instance
from bdca_repro.benchmark.problems.curved import has_room
from bdca_repro.benchmark.reporting import markdown
from bdca_repro.benchmark.reporting.results import NoDataError, Results
from bdca_repro.benchmark.storing.tables import Row, count
from bdca_repro.benchmark.studies.speed_up import SpeedUp
from bdca_repro.paper import curved
from bdca_repro.solver.checks import Array


class CurvedStudy(SpeedUp):
    """A row also counts the iterations that had room for a straight boost, and those boosted."""

    methods = tuple(curved.METHODS)
    more_columns = dict.fromkeys(("with_room", "positive_steps"), count)

    def require_runnable(self) -> None:
        if self.config.engine == "literal":
            raise ValueError("engine=literal has no curved sets, so it cannot run this study")
        super().require_runnable()

    def row(self, run: Row) -> Row:
        instance = self.instance(run)
        path = [(instance.x0, 0.0)]
        row, _ = self.timed_run(run, instance, lambda x, step: path.append((x, step)))
        with_room = sum(has_room(run["shape"], x, _dca_point(instance, x)) for x, _ in path[:-1])
        return row | {"with_room": with_room, "positive_steps": sum(step > 0 for _, step in path)}

    def summary(self, results: Results) -> str:
        try:
            return markdown.aligned(curved.table(results))
        except NoDataError as error:
            return f"{error}."


def _dca_point(instance: Instance, x: Array) -> Array:
    gradient = instance.objective.linearise(x).gradient
    return instance.constraints.project(x - gradient / instance.sigma)
