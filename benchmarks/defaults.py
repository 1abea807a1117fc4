"""The bare defaults where they are easily wrong, and the stops on right configs of real cohorts.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/defaults.py COHORTS_FOLDER [DRAWS] [PATTERN]

A config names the table, the exposure and the responses, and the people where the question is about
them. A stop gets its true answer. The power is set beside that of what `init` wrote in version
1.3.0, which is taken from the git history.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cohorts import right_configs
from situations import Generator, Trial, situations

from palmrt.analysis.running import tables_of
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.messages import StopError
from palmrt.config.analysis import Analysis
from palmrt.config.spec import with_fix

RELEASE = "f5164b8"
HERE = Path(__file__).parent


def keys_of(trial: Trial, path: Path) -> dict[str, Any]:
    trial.table.to_csv(path, index=False)
    return trial.keys | {"table": {"path": str(path), **trial.keys.get("table", {})}}


def answered(config: Analysis, trial: Trial, stops: set[str]) -> Cohort:
    try:
        return assemble(config)
    except StopError as error:
        stop = error.stops[0]
        stops.add(stop.id)
        return answered(with_fix(config, stop.answers[trial.answer].fix), trial, stops)


def findings_of(trial: Trial, path: Path, stops: set[str]) -> dict[str, Any]:
    """Run only the tests behind the findings. Stopping early gives the same small p-values."""
    bare: dict[str, Any] = {"exposure": "group", "responses": "cells$"}
    cohort = answered(Analysis(**bare | keys_of(trial, path)), trial, stops)
    spec = cohort.spec
    quick = {
        "tests": list(spec.findings.chosen.values()),
        "intervals": False,
        "permutations": 199,
        "max_permutations": spec.most_permutations,
    }
    tables = tables_of(replace(cohort, spec=spec.model_copy(update=quick)))
    rows = tables.contrasts.query("level == 'case'") if cohort.parts else tables.results
    found = {
        target: set(rows.response[rows.finding & (rows.test == name)])
        for target, name in spec.findings.chosen.items()
    }
    if trial.fold:
        with_intervals = spec.model_copy(update={"tests": ["f"]})
        changed = tables_of(replace(cohort, spec=with_intervals)).results[: len(trial.changed)]
        found["fold"] = changed.fold_change.median()
        found["holds"] = ((changed.fold_low < trial.fold) & (trial.fold < changed.fold_high)).mean()
    return found


def released_findings(trial: Trial, path: Path, worker: "subprocess.Popen[str]") -> set[str]:
    assert worker.stdin is not None and worker.stdout is not None
    keys = keys_of(trial, path)
    # It is given the question, but not a choice that its `init` would have made for itself.
    asked = {key: keys[key] for key in ("table", "participant", "visits") if key in trial.keys}
    print(json.dumps([str(path), asked]), file=worker.stdin, flush=True)
    return set(json.loads(worker.stdout.readline()))


def row_of(
    draw: Callable[[Generator, float], Trial],
    draws: int,
    path: Path,
    worker: "subprocess.Popen[str]",
) -> list[str]:
    stops: set[str] = set()
    nulls = [findings_of(draw(np.random.default_rng([0, k]), 0), path, stops) for k in range(draws)]
    trials = [draw(np.random.default_rng([1, k]), 1) for k in range(draws // 2)]
    ours = [findings_of(trial, path, stops) for trial in trials]
    theirs = [released_findings(trial, path, worker) for trial in trials]
    changed = set(trials[0].changed)

    def share_with(target: str, studies: list[dict[str, Any]]) -> str:
        if not any(target in each for each in studies):
            return "–"
        return f"{np.mean([bool(each.get(target)) for each in studies]):.3f}"

    def power(studies: list[set[str]]) -> str:
        found = np.mean([len(each & changed) for each in studies]) / len(changed)
        false = np.mean([len(each - changed) / max(len(each), 1) for each in studies])
        return f"{found:.2f} / {false:.2f}"

    cells = [", ".join(f"`{id}`" for id in sorted(stops)), share_with("level", nulls)]
    cells += [share_with("spread", nulls), share_with("spread", ours)]
    cells += [power([each["level"] for each in ours]), power(theirs)]
    if trials[0].fold:
        folds, holds = ([each[key] for each in ours] for key in ("fold", "holds"))
        cells.append(f"median fold change {np.median(folds):.2f}; coverage {np.mean(holds):.3f}")
    return cells


def needless_stops(folder: Path) -> None:
    configs = right_configs(folder)
    stopped = []
    for name, keys in configs.items():
        try:
            assemble(Analysis(**keys))
        except StopError as error:
            stopped += [f"{name} ({stop.id})" for stop in error.stops]
    print(f"Stops on {len(configs)} right configs: {', '.join(stopped) or 'none'}.\n", flush=True)


def main(folder: Path, draws: int, pattern: str) -> None:
    needless_stops(folder)
    print("| study | stop | null: level | null: spread | shifted: spread | power / FDR | 1.3.0 |")
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", name], input=archive, check=True)
        with subprocess.Popen(
            [sys.executable, HERE / "released_init.py"],
            env=os.environ | {"PYTHONPATH": f"{name}/src"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as worker:
            for title, draw in situations(folder).items():
                if re.search(pattern, title):
                    cells = row_of(draw, draws, Path(name) / "table.csv", worker)
                    print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int([*sys.argv, "200"][2]), "".join(sys.argv[3:]))
