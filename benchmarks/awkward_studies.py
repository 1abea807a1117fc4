"""Small studies that might break `moderated`, made from Milieu Intérieur's donors.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/awkward_studies.py COHORTS_FOLDER [DRAWS]
It needs Debian's r-bioc-limma and r-cran-statmod.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from cohorts import milieu_interieur
from planting import Draw, draws, limma, moderated, rates, written

Change = Callable[[Draw, np.random.Generator], Draw]


def raw_scale(draw: Draw, rng: np.random.Generator) -> Draw:
    return replace(draw, y=np.exp(draw.y))


def other_units(draw: Draw, rng: np.random.Generator) -> Draw:
    return replace(draw, y=np.exp(draw.y) * 10 ** rng.uniform(-4, 4, len(draw.shifts)))


def other_spreads(draw: Draw, rng: np.random.Generator) -> Draw:
    """As when logarithms and plain values share a table: the level says nothing of the spread."""
    deviations = draw.y - draw.y.mean(axis=0)
    return replace(draw, y=deviations * 10 ** rng.uniform(-2, 2, len(draw.shifts)))


def zeros(draw: Draw, rng: np.random.Generator) -> Draw:
    """Each response is counted in a sample so small that it has one to five cells on average."""
    values = np.exp(draw.y)
    counts = rng.poisson(values / np.median(values, axis=0) * rng.uniform(1, 5, values.shape[1]))
    return replace(draw, y=np.log(counts + 0.5))


def outlying_sample(draw: Draw, rng: np.random.Generator) -> Draw:
    y = draw.y.copy()
    y[rng.integers(len(y))] += rng.normal(0, 3, y.shape[1])
    return replace(draw, y=y)


def missing(draw: Draw, rng: np.random.Generator) -> Draw:
    return replace(draw, y=np.where(rng.random(draw.y.shape) < 0.1, np.nan, draw.y))


def three_responses(draw: Draw, rng: np.random.Generator) -> Draw:
    chosen = rng.permutation(len(draw.shifts))[:3]
    return replace(draw, y=draw.y[:, chosen], shifts=draw.shifts[chosen])


STUDIES: dict[str, tuple[Change, float]] = {
    "Skewed values, on the raw scale": (raw_scale, 0.2),
    "The same, in units up to 10⁸ apart": (other_units, 0.2),
    "Spreads up to 10⁴ apart, whatever the level": (other_spreads, 0.2),
    "Counts of one to five cells, with zeros": (zeros, 0.2),
    "One wild sample": (outlying_sample, 0.2),
    "A tenth of the values missing": (missing, 0.2),
    "Only three responses": (three_responses, 0.2),
    "Half of the responses changed": (lambda draw, rng: draw, 0.5),
}

if __name__ == "__main__":
    people, count = milieu_interieur(Path(sys.argv[1])), int([*sys.argv, "100"][2])
    print("| study | n = 6: `moderated` | limma | n = 12: `moderated` | limma |")
    for name, (change, share) in STUDIES.items():
        cells = []
        for n in (6, 12):
            rng, times = np.random.default_rng(n), 6 if change is three_responses else 1
            drawn = [change(d, rng) for d in draws(people, "alike", n, times * count, share)]
            ours = moderated(drawn, log_scale=change not in (raw_scale, other_units))[:, :, 0]
            cells += [written(rates(p_values, drawn)) for p_values in (ours, limma(drawn))]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
