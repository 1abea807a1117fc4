"""`palmrt run`: an analysis in this process, or else the words after it as a Snakemake command."""

import argparse
import gc
import json
import os
import runpy
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import platformdirs
import yaml

from palmrt.bundle import CONFIGS, PROFILES, SNAKEFILE
from palmrt.cli.display import Display
from palmrt.common.files import digest, try_writing, write_text
from palmrt.common.pool import available_cores
from palmrt.config.merging import merged_config, resolve
from palmrt.config.yaml_file import read_yaml
from palmrt.pipeline import local
from palmrt.pipeline.guards import check_outdir, held_for_writing
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.process import OBJECTS_BETWEEN_COLLECTIONS

SHIPPED = {
    "demo": "config",
    "my-lc": "my-lc",
    "impact": "impact",
    "milieu-interieur": "milieu-interieur",
    "milieu-interieur-by-sex": "milieu-interieur-by-sex",
    "me-cfs": "me-cfs",
}
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_TARGETS = ("all", "calibrate", "simulate")
_CONFIG_OPTIONS = ("--configfile", "--configfiles")
CONFIG_ENDINGS = (".yaml", ".yml", ".json")
_TAKE_A_PATH = ("--profile", "--workflow-profile", "--report", "--directory", "-d")
_ASK_FOR_THE_LOG = (
    "--verbose",
    "--logger",
    "--printshellcmds",
    "-p",
    "--dry-run",
    "--dryrun",
    "-n",
)


def config_path(name: str) -> Path:
    return (
        CONFIGS / f"{SHIPPED[name]}.yaml"
        if name in SHIPPED and not Path(name).is_file()
        else Path(name)
    )


def _readable_by_snakemake(path: Path) -> Path:
    """The config itself, or a plain copy if it is in UTF-16, has tabs, or the like."""
    content = read_yaml(path)
    try:
        yaml.safe_load(path.read_text(encoding="utf-8"))
    except (ValueError, yaml.YAMLError):  # such as 0000-00-00, which it takes for a date
        pass
    else:
        if "\xa0" not in path.read_text(encoding="utf-8"):
            return path
    copy = Path(".snakemake") / "configs" / digest(str(content)) / path.name
    write_text(copy, json.dumps(content, ensure_ascii=False))
    return copy


def _options_apart(words: Sequence[str]) -> list[str]:
    """`--profile=slurm` as two words, for the options that are looked at here."""
    apart: list[str] = []
    for word in words:
        option, equals, value = word.partition("=")
        apart += [option, value] if equals and option in (*_CONFIG_OPTIONS, "--profile") else [word]
    return apart


def _configs_apart(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """The configs in their order, wherever they stand, and the other words."""
    configs: list[str] = []
    rest: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        if word in _CONFIG_OPTIONS:
            continue
        is_file = word.lower().endswith(CONFIG_ENDINGS) and Path(word).name != "run.json"
        is_named = (is_file or word in SHIPPED) and "=" not in word and before not in _TAKE_A_PATH
        is_first = not before and word not in _TARGETS and not word.startswith("-")
        is_config = is_named or is_first or before in _CONFIG_OPTIONS
        (configs if is_config else rest).append(word)
    return configs, rest


def _profile(name: str) -> str:
    """A shipped profile, unless the user has one of that name where Snakemake looks for it."""
    places = (
        Path(),
        platformdirs.user_config_path("snakemake"),
        platformdirs.site_config_path("snakemake"),
    )
    is_shipped = name in ("slurm", "generic") and not any((p / name).exists() for p in places)
    return str(PROFILES / name) if is_shipped else name


def _default_flags() -> list[str]:
    """The default profile as flags, since Snakemake announces a profile before any logger runs."""
    flags = ["--workflow-profile", "none"]
    for key, value in read_yaml(PROFILES / "default" / "config.yaml").items():
        flags += [f"--{key}"] if value == "true" else [f"--{key}", value]
    return flags


def snakemake_arguments(arguments: Sequence[str]) -> list[str]:
    """`arguments` are any configs, and anything that Snakemake takes."""
    configs, rest = _configs_apart(_options_apart(arguments))
    command: list[str] = []
    if configs:
        command += ["--configfile", *(str(_readable_by_snakemake(config_path(c))) for c in configs)]
    rest = [
        _profile(word) if before == "--profile" else word
        for before, word in zip(["", *rest], rest, strict=False)
    ]
    sets_cores = any(
        word.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for word in rest
    )
    if not sets_cores and not os.environ.get("SNAKEMAKE_PROFILE"):
        command += ["--cores", "all"]
    if not any(word.partition("=")[0] in _ASK_FOR_THE_LOG for word in rest):
        command += ["--logger", "palmrt"]
    return [*command, *_default_flags(), "--snakefile", str(SNAKEFILE), *rest]


def _cache_variables() -> dict[str, str]:
    """They name a cache folder that can be written to, as a home on a cluster may not be."""
    cache = platformdirs.user_cache_path()
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    places = [cache, *cache.glob("snakemake")]
    if all(os.access(place, os.W_OK) for place in places):
        return {}
    own = Path(".snakemake").absolute()
    return {"MPLCONFIGDIR": str(own / "matplotlib"), **os.environ, "XDG_CACHE_HOME": str(own)}


def _plain_request(words: Sequence[str]) -> argparse.Namespace | None:
    """Read a command that asks for nothing but a whole analysis on this computer."""
    configs, rest = _configs_apart(_options_apart(words))
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--cores", "-c", default="all")
    parser.add_argument("--config", nargs="*", default=[])
    try:
        request, others = parser.parse_known_args(rest, argparse.Namespace(configs=configs))
    except argparse.ArgumentError:
        return None
    has_cores = request.cores == "all" or (request.cores.isdecimal() and int(request.cores) > 0)
    is_plain = others in ([], ["all"]) and all("=" in word for word in request.config)
    return request if has_cores and is_plain and not os.environ.get("SNAKEMAKE_PROFILE") else None


def _run_here(request: argparse.Namespace) -> None:
    # As in a job of the workflow, each process has one core.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    cores = available_cores() if request.cores == "all" else int(request.cores)
    files = list(map(config_path, request.configs))
    plan = Plan(resolve(merged_config(files, request.config), files)[0])
    for analysis in plan.analyses:
        check_outdir(analysis)
    local.fetch_tables(plan)
    display = Display()
    if not (was_current := plan.is_published()):
        with held_for_writing(plan.out):
            display.announce_reading()
            local.prepare_cohorts(plan)
            display.show_reading(plan)
            jobs = local.waiting_jobs(plan)
            display.announce_compiling(local.kernels_of(plan, jobs))
            try:
                local.run_tests(plan, jobs, cores, display.advance)
            finally:
                display.end_bar()
            local.finish(plan, cores)
    display.conclude([(plan.out / "summary.txt").read_text(encoding="utf-8")], was_current)


def run(words: Sequence[str]) -> NoReturn:
    os.environ.update(_cache_variables())
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    if request := _plain_request(words):
        _run_here(request)
    else:
        _run_snakemake(words)
    sys.exit()


def _run_snakemake(words: Sequence[str]) -> None:
    """Run `python -m snakemake` in this process, which has already imported the config's models."""
    if not any(word.partition("=")[0] in ("--directory", "-d") for word in words):
        try_writing(Path(".snakemake").absolute())  # where Snakemake keeps its own records
    sys.argv = ["snakemake", *snakemake_arguments(words)]
    try:
        runpy.run_module("snakemake", run_name="__main__")
    finally:
        # Snakemake leaves its scheduler's timers running, and Python would wait for them.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
