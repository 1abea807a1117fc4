"""Synthetic data, and ways of running the product, that several test files use."""

import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from palmrt.analysis.folder import load_study, save_study
from palmrt.analysis.running import study_of
from palmrt.cohort.assembly import assemble
from palmrt.common.messages import StopError, as_yaml
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.blocks import TableFile
from palmrt.config.yaml_file import parse_yaml
from palmrt.inference.registry import TESTS
from palmrt.proposal.facts import Wishes
from palmrt.proposal.proposing import propose
from palmrt.proposal.starter import starter_config
from palmrt.report.saving import draw_into, save_with_report
from palmrt.report.text.headline import headline, small_print

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests/data"
BIN = Path(sys.executable).parent
ALL_TESTS = [name for name in TESTS if name not in ("ols-huber", "wilcoxon", "tails")]
CONFIG = {
    "table": "cohort.csv",
    "id": "id",
    "exposure": {"column": "group", "case": ["Case"], "control": ["Control"]},
    "covariates": "age + sex",
    "responses": "cells",
    "permutations": 99,
    "transform": "none",
    "tests": ALL_TESTS,
}
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
    "outlier": lambda rng, n: rng.normal(size=n) + 1e4 * (np.arange(n) == 3),
    "tied": lambda rng, n: rng.integers(0, 4, n).astype(float),
    "zero-heavy": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.45),
}


def model(seed, errors="log-normal", n=70, shift=0.0, ratio=1.0):
    """y, a 0/1 x, and a z of two numbers and a 0/1 column."""
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.arange(n) < 0.45 * n).astype(float)
    z = np.c_[rng.normal(size=n) + 0.5 * x, rng.standard_t(3, n), rng.integers(0, 2, n)]
    return shift * x + ratio**x * ERRORS[errors](rng, n), x, z


def holds_five_percent(misses):
    """True unless the rate exceeds 5% at the 0.1% level of a binomial test."""
    return stats.binom.sf(sum(misses) - 1, len(misses), 0.05) > 0.001


def some_permutations(n, count, seed=0):
    return np.random.default_rng(seed).permuted(np.tile(np.arange(n), (count, 1)), axis=1)


def small_cohort(n=60):
    rng = np.random.default_rng(0)
    case = np.arange(n) % 2
    return pd.DataFrame(
        {
            "id": [f"{number:03}" for number in range(1, n + 1)],
            "group": np.where(case, "Case", "Control"),
            "age": rng.integers(20, 80, n),
            "sex": rng.choice(["F", "M"], n),
            "B cells": (rng.lognormal(size=n) + 4 * case).round(3),
            "Naïve T cells": (60 + rng.normal(size=n) * 8.0**case).round(2),
            "NK cells": np.where(np.arange(n) == 4, np.nan, rng.lognormal(size=n).round(4)),
        }
    )


def visits_cohort(people=48):
    """One to four visits each, some replicates and gaps. The cases' T cells rise with time."""
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(people), [(1, 2, 3, 3, 4)[k % 5] for k in range(people)])
    visit = np.arange(len(person)) - np.searchsorted(person, person)
    day = 30 * visit + rng.integers(0, 9, len(person))
    again = np.sort(np.r_[np.arange(len(person)), np.arange(0, len(person), 7)])
    person, visit, day, n = person[again], visit[again], day[again], len(again)
    b_cells = np.exp(rng.normal(size=people)[person] + 0.4 * rng.normal(size=n))
    t_cells = 50 + 5 * rng.normal(size=people)[person] + 0.15 * day * (person % 2)
    return pd.DataFrame(
        {
            "id": [f"s{number}" for number in range(n)],
            "person": [f"P{number:02}" for number in person],
            "group": np.where(person % 2, "Case", "Control"),
            "visit": [f"v{number}" for number in visit],
            "day": day,
            "age": rng.integers(20, 80, people)[person],
            "weight": (rng.normal(70, 9, people)[person] + rng.normal(size=n)).round(1),
            "B cells": np.where(np.arange(n) % 11 == 5, np.nan, b_cells.round(4)),
            "T cells": (t_cells + rng.normal(size=n)).round(2),
        }
    )


def write_h5ad(path, obs, var=None, **matrices):
    """AnnData cannot write the text type of pandas 3."""
    import anndata

    def plain(frame):
        texts = frame.select_dtypes(exclude=["number", "bool"]).columns
        index = frame.index.astype(str).astype(object)
        return frame.astype(dict.fromkeys(texts, object)).set_axis(index)

    var = None if var is None else plain(pd.DataFrame(index=var))
    with warnings.catch_warnings(action="ignore"), pd.option_context("future.infer_string", False):
        anndata.AnnData(obs=plain(obs), var=var, **matrices).write_h5ad(path)


def config_in(folder, frame=None, **changes):
    """Writes the table if one is given, and returns a config whose paths lie in the folder."""
    if frame is not None:
        frame.to_csv(folder / "cohort.csv", index=False)
    paths = {"table": str(folder / "cohort.csv"), "outdir": str(folder / "results")}
    return validated(Analysis, CONFIG | paths | changes, "config")


def cohort_in(folder, frame=None, **changes):
    return assemble(config_in(folder, frame, **changes))


def analyse(config):
    """The study as a later step would load it, after its analysis in this process."""
    save_study(study_of(config))
    return load_study(Path(config.outdir))


def reported(config, figures=True):
    return with_its_report(study_of(config), figures)


def with_its_report(study, figures=True):
    save_with_report(study, draw_into if figures else lambda *_: None)
    return load_study(study.path)


def ids_of(messages):
    return [message.id for message in messages]


def cautions_of(cohort):
    return [message.sentence for message in cohort.record.cautions]


def stops_for(config):
    with pytest.raises(StopError) as caught:
        assemble(config)
    return caught.value.stops


def answered(config, id, number=0):
    """The config with the lines of one answer to a stop, as a user would paste them."""
    (stop,) = (each for each in stops_for(config) if each.id == id)
    lines = "\n".join(as_yaml(*each) for each in stop.answers[number].fix.items())
    assert textwrap.indent(lines, "  ") in stop.written()
    return validated(Analysis, config.written() | parse_yaml(lines, "answer"), "config")


def names_under(groups):
    return {group.heading: [remark.row.title for remark in group.remarks] for group in groups}


def write_project(folder, frame=None, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    (small_cohort() if frame is None else frame).to_csv(folder / "cohort.csv", index=False)
    (folder / "my.yaml").write_text(yaml.safe_dump(CONFIG | changes), encoding="utf-8")
    return folder


def run(folder, *command, succeeds=True):
    """The command's output."""
    done = subprocess.run(
        list(map(str, command)), cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
        encoding="utf-8", timeout=900,
    )  # fmt: skip
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    return done.stdout


def snakemake_command(*arguments, cores=2):
    start = [BIN / "snakemake", "--configfile", "my.yaml", "--snakefile", ROOT / "Snakefile"]
    return [*start, "--cores", str(cores), *arguments]


def snakemake(folder, *arguments, cores=2, succeeds=True):
    return run(folder, *snakemake_command(*arguments, cores=cores), succeeds=succeeds)


def finished_jobs(folder):
    """When each of the fan-out's results was written."""
    return {f.name: f.stat().st_mtime_ns for f in folder.glob("results/work/tests/[!.]*.json")}


def proposal_for(table, *sheets, choose=(), **wishes):
    """`choose` has the place of the answer to some questions, by their ids."""
    files = TableFile(path=table), [TableFile(path=path) for path in sheets]
    answers = {}
    while True:
        proposal = propose(*files, Wishes(answers=answers, **wishes))
        fact = next((q for q in proposal.questions if q.id in dict(choose)), None)
        if fact is None:
            return proposal
        answers[fact.id] = fact.answers[dict(choose)[fact.id]].meaning


def started(table, *sheets, choose=(), **wishes):
    """The config that `init` writes, if it asks just the questions in `choose`."""
    proposal = proposal_for(table, *sheets, choose=choose, **wishes)
    asked = [fact.id for fact in (*proposal.facts, *proposal.stops) if fact.chosen is not None]
    assert not proposal.questions, starter_config(proposal)
    assert sorted(asked) == sorted(dict(choose))
    return Analysis(**parse_yaml(starter_config(proposal), "init"))


def supposed(table, *sheets, **wishes):
    """The config with the first answer to each of `init`'s own questions, and to no stop."""
    return Analysis(**proposal_for(table, *sheets, **wishes).keys)


def top_lines(study):
    """The headline with its small print."""
    return f"{headline(study)} {small_print(study)}".strip()
