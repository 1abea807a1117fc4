"""One synthetic cohort that can be asked every kind of question."""

import numpy as np
import pandas as pd

RESPONSES = ["up", "down", "flat", "few"]
VISITS = {"Day 0": 0, "Day 3": 3, "Day 14": 14}
_ALL = {"id": "sample", "responses": RESPONSES, "covariates": "age", "ignore": ["person"]}
_FIRST = _ALL | {"keep": {"visit": ["Day 0"]}}
_PEOPLE = _ALL | {"participant": "person", "ignore": ["visit"]}
_CHANGE = {"summary": "change", "column": "visit", "from": "Day 0"}
_SURVIVAL = {"time": "months", "event": "died"}
_TREND = {"column": "arm", "order": ["WT", "Het", "KO"]}
DESIGNS = {
    "groups": _FIRST | {"exposure": "group"},
    "several groups": _FIRST | {"exposure": "arm"},
    "chosen contrasts": _FIRST
    | {"exposure": {"column": "arm", "contrasts": [["KO", "Het"], [["Het", "KO"], "WT"]]}},
    "pairs": _PEOPLE
    | {"exposure": {"column": "visit", "case": ["Day 14"], "control": ["Day 0"]}, "covariates": ""},
    "weights": _PEOPLE | {"exposure": "group", "visits": "weighted"},
    "course": _PEOPLE | {"exposure": "group", "visits": _CHANGE},
    "slope": _PEOPLE
    | {"exposure": "group", "visits": {"summary": "slope", "column": "day"}, "ignore": ["day"]},
    "trend": _FIRST | {"exposure": _TREND},
    "number": _FIRST | {"exposure": "dose"},
    "interaction": _FIRST | {"exposure": {"column": "group", "by": "sex"}},
    "counts": _FIRST | {"exposure": "group", "responses": "^n ", "values": "counts"},
    "list": _FIRST | {"exposure": ["group", "arm", "dose", "age", _SURVIVAL]},
    "survival": _FIRST | {"exposure": _SURVIVAL},
}


def cohort(people=72):
    """In the cases, `up` is higher and rises, and `down` is lower and falls. Some miss visits."""
    rng = np.random.default_rng(0)
    arm = np.arange(people) % 3
    is_case = (arm == 2) | ((arm == 1) & (np.arange(people) % 2 == 0))
    is_male = np.arange(people) // 6 % 2
    times = rng.exponential(30 / 5.0**is_case)
    frame = pd.DataFrame(
        {
            "person": [f"P{number:02}" for number in range(people)],
            "group": np.where(is_case, "Case", "Control"),
            "arm": np.array(["WT", "Het", "KO"])[arm],
            "sex": np.where(is_male, "M", "F"),
            "age": rng.integers(20, 80, people),
            "dose": (10 + 6 * is_case + rng.normal(0, 2, people)).round(2),
            "months": np.minimum(times, 36).round(1),
            "died": np.where(times < 36, "yes", "no"),
            "effect": is_case * (1 + is_male),
        }
    ).merge(pd.DataFrame({"visit": list(VISITS), "day": list(VISITS.values())}), how="cross")
    effect = frame.pop("effect") * (0.7 + frame.day / 14)
    own = rng.normal(0, 0.2, (people, 4)).repeat(len(VISITS), axis=0)
    logs = 3 + own + rng.normal(0, 0.25, own.shape) + np.outer(effect, [1, -1, 0, 0])
    frame[RESPONSES] = np.exp(logs).round(4)
    frame.loc[frame.index % 7 == 3, "few"] = np.nan
    shares = np.exp(rng.normal(0, 0.2, (len(frame), 6)) + np.outer(effect, [1, 0, 0, 0, 0, 0]))
    totals = rng.integers(2000, 6000, len(frame))
    counts = rng.multinomial(totals, shares / shares.sum(axis=1, keepdims=True))
    frame[[f"n {letter}" for letter in "ABCDEF"]] = counts
    frame.insert(0, "sample", frame.person + " " + frame.visit)
    frame.loc[[7, 8, 12], RESPONSES] = np.nan
    frame.loc[[30, 31, 32], "age"] = np.nan
    return frame.drop(index=[4, 5, 17, 40, 41, 100])
