"""Running several short jobs in one process, on a computer with few cores.

Each still writes its own result, which any later run can reuse, whatever its cores. The bundle's
own output only marks it as done. Its name lists its jobs, as a mask of their places, and holds a
digest of their names. So it means the same to every process, and nothing once a job has changed.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from palmrt.common.files import PathLike, digest, write_json

JOB_NAME = "[0-9a-f]{20}"
BUNDLE_NAME = f"[0-9a-f]+-{JOB_NAME}"
"""The digest goes last, as Snakemake refuses a name that ends in many repeats, as a mask can."""

_JOBS_FOR_A_CORE = 5
"""Up to this many, each job has its own process. On 40 cores that covers any usual panel."""
_SECONDS_FOR_A_BUNDLE = 20
"""Long enough to dwarf its start-up, and short enough to show progress."""
_MOST_JOBS = 800
"""The mask of any more could make a name too long for a file."""


def _name(jobs: Sequence[str], places: Sequence[int]) -> str:
    if len(places) == 1:
        return jobs[places[0]]
    mask = sum(1 << place for place in places)
    return f"{mask:x}-{digest([jobs[place] for place in places])}"


def _places(name: str, count: int) -> list[int]:
    mask = int(name.partition("-")[0], 16)
    return [place for place in range(count) if mask >> place & 1]


def members(name: str, jobs: Sequence[str]) -> list[str]:
    """The jobs of a bundle; or a job itself, by its own name."""
    return [jobs[place] for place in _places(name, len(jobs))] if "-" in name else [name]


def _shared_out(seconds: dict[int, float], count: int) -> list[list[int]]:
    """The longest job first, each to the bundle that has the least to do so far."""
    bundles: list[list[int]] = [[] for _ in range(count)]
    loads = [0.0] * count
    for place in sorted(seconds, key=lambda place: -seconds[place]):
        least = loads.index(min(loads))
        bundles[least].append(place)
        loads[least] += seconds[place]
    return [sorted(bundle) for bundle in bundles]


def bundled(seconds: Mapping[str, float], folder: Path, cores: int | None) -> list[str]:
    """The jobs and bundles that give all results in `folder`, from each job's expected time.

    Finished bundles are named again, as Snakemake reruns a step whose list of inputs has changed.
    With `cores` of None, no new bundle is made.
    """
    jobs = list(seconds)
    present = {path.stem for path in folder.glob("*.json")}
    names = []
    covered = set()
    for name in sorted(name for name in present if re.fullmatch(BUNDLE_NAME, name)):
        places = _places(name, len(jobs))
        if _name(jobs, places) == name and all(jobs[place] in present for place in places):
            names.append(name)
            covered.update(places)
    left = [place for place in range(len(jobs)) if place not in covered]
    names += [jobs[place] for place in left if jobs[place] in present]
    missing = [place for place in left if jobs[place] not in present]
    count = len(missing)
    if cores and count > _JOBS_FOR_A_CORE * cores and len(jobs) <= _MOST_JOBS:
        rounds = sum(seconds[jobs[place]] for place in missing) / (cores * _SECONDS_FOR_A_BUNDLE)
        count = min(count, cores * math.ceil(rounds))
    bundles = _shared_out({place: seconds[jobs[place]] for place in missing}, count)
    return sorted(names + [_name(jobs, bundle) for bundle in bundles])


def run_bundle(jobs: Mapping[str, Callable[[Path], None]], target: PathLike) -> None:
    """Each job writes its result beside `target`, under its own name. A bundle's mark goes last."""
    for name, run in jobs.items():
        run(Path(target).with_stem(name))
    if Path(target).stem not in jobs:
        write_json(target, list(jobs))
