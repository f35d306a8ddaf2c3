"""After a multirun of comparisons, show one table across its jobs."""

from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from bdca_repro.benchmark.comparing import calls
from bdca_repro.benchmark.comparing.study import write_tables


class OneTable(Callback):
    def on_multirun_end(self, config: DictConfig, **others: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        if len(jobs := calls.jobs_in(folder)) > 1:
            results = calls.load(folder)
            write_tables(results, folder / "all_jobs")
            print(f"\nThe {len(jobs)} jobs in {folder}, scored together:\n\n{results}")
