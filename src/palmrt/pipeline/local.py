"""A run on one computer, without Snakemake's cost of a new process for each step.

It takes the workflow's steps and writes the same files, so either can go on where the other ended.
"""

from collections.abc import Callable
from concurrent.futures import as_completed
from importlib import import_module
from itertools import repeat
from pathlib import Path

from palmrt.common.files import read_json, write_text
from palmrt.common.pool import worker_pool
from palmrt.config.analysis import DEMO_TABLE, Analysis
from palmrt.pipeline.plan import JOB_LIST, Plan, figures_of, work_of
from palmrt.pipeline.process import lasting_imports

Progress = Callable[[int, int], None]
"""It is told how many jobs are done, and how many there are."""


def download_absent(config: Analysis) -> None:
    for key, file in config.files.items():
        if file.url and file.sha256 and not Path(file.name).exists():
            from palmrt.common.download import download  # most runs need no network

            download(file.url, file.sha256, file.name, "panel" if config.panels[1:] else key)


def fetch_tables(plan: Plan) -> None:
    if plan.config.is_demo and not Path(DEMO_TABLE).exists():
        from palmrt.simulation.demo import write_demo

        write_demo(DEMO_TABLE)
    for analysis in plan.analyses:
        download_absent(analysis)


def prepare_cohorts(plan: Plan) -> None:
    with lasting_imports():  # late, as a run with nothing to do needs no pandas
        from palmrt.pipeline.steps.prepare import prepare

    for analysis in plan.analyses:
        if not (work_of(plan.data, analysis) / JOB_LIST).exists():
            prepare(analysis, plan.data, plan.tables, plan.name_of(analysis))


def waiting_jobs(plan: Plan) -> list[str]:
    results = (path for analysis in plan.analyses for path in plan.test_results(analysis))
    return list(dict.fromkeys(path.stem for path in results if not path.exists()))


def kernels_of(plan: Plan, jobs: list[str]) -> set[str]:
    needs = (read_json(plan.work / "jobs" / f"{job}.json") for job in jobs)
    return {family for each in needs for family in each["kernels"]}


def _note_the_kernels(note: Path) -> None:
    """Without the output of `compile_kernels`, Snakemake would run every test again after it."""
    from palmrt.inference.kernels.cache import cache_folder

    if not note.exists():  # a newer note would make the finished tests look stale
        write_text(note, f"{cache_folder()}\n")


def run_tests(plan: Plan, jobs: list[str], cores: int, progress: Progress) -> None:
    from palmrt.analysis.job import run_job
    from palmrt.inference.dispatch import compile_kernels

    with worker_pool(min(cores, len(jobs))) as pool:
        families = kernels_of(plan, jobs)
        list(pool.map(compile_kernels, ([family] for family in families)))
        for family in families:
            _note_the_kernels(plan.work / "kernels" / f"{family}.txt")
        futures = [
            pool.submit(run_job, plan.work / f"jobs/{job}.npz", plan.work / f"tests/{job}.json")
            for job in jobs
        ]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress(done, len(jobs))


def finish(plan: Plan, cores: int) -> None:
    from palmrt.pipeline.steps.finish import draw, gather, publish

    folders = ((each, work_of(plan.data, each)) for each in plan.analyses)
    ungathered = [each for each, folder in folders if not (folder / "run.json").exists()]
    undrawn = [each for each in plan.analyses if not figures_of(plan.data, each).exists()]
    with worker_pool(min(cores, 2)) as pool:
        gathering = pool.map(gather, ungathered, repeat(plan.data))
        if undrawn:  # in a small study, importing Matplotlib takes as long as the gathering
            with lasting_imports():
                import_module("palmrt.report.figures.catalogue")
        list(gathering)
    for analysis in undrawn:
        draw(analysis, plan.data, cores)
    publish(plan.config, plan.data, plan.receipt)
