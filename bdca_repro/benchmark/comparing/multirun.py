"""After a multirun of comparisons, show one table across its jobs."""

from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from bdca_repro.benchmark.comparing import loading
from bdca_repro.benchmark.comparing.study import write_tables


class OneTable(Callback):
    """The jobs list themselves in a file, since the folder may also hold those of older code."""

    def on_multirun_start(self, config: DictConfig, **others: Any) -> None:
        Path(config.hydra.sweep.dir, loading.LIST_OF_JOBS).unlink(missing_ok=True)

    def on_job_end(self, config: DictConfig, job_return: Any, **others: Any) -> None:
        own = job_return.hydra_cfg.hydra
        if own.mode.name == "MULTIRUN":
            job, subfolder = Path(own.runtime.output_dir), Path(str(own.sweep.subdir))
            listing = job.parents[len(subfolder.parts) - 1] / loading.LIST_OF_JOBS
            with listing.open("a", encoding="utf-8") as file:
                file.write(f"{subfolder.as_posix()}\n")

    def on_multirun_end(self, config: DictConfig, **others: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        if (folder / loading.LIST_OF_JOBS).exists() and len(jobs := loading.jobs_in(folder)) > 1:
            results = loading.scored_together(jobs)
            write_tables(results, folder / "all_jobs")
            print(f"\nThe {len(jobs)} jobs in {folder}, scored together:\n\n{results}")
