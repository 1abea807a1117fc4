import numpy as np
import pytest
import reference
from helpers import config_in, holds_five_percent, model, small_cohort, some_permutations

import palmrt
from palmrt.analysis.running import study_of
from palmrt.inference.tails import tails_test
from palmrt.report.text.findings import finding_groups


@pytest.mark.parametrize("errors", ["normal", "log-normal", "cauchy"])
def test_the_p_value_is_that_of_the_definition(errors):
    y, x, z = model(2, errors)
    y[np.flatnonzero(x)[:3]] += 4
    drawn = some_permutations(len(y), 49)
    assert tails_test(y, x[:, None], z, drawn).p_value == reference.tails_p(y, x, z, drawn)


def test_the_statistic_meets_the_conditions_of_the_guarantee():
    def products(y, x, controls):
        residuals, scale = reference.huber(y, controls)
        far = np.clip(residuals / scale, -4, 4) - np.clip(residuals / scale, -1.345, 1.345)
        return reference.ols_residuals(far, controls) * reference.ols_residuals(x, controls)

    def loss(values):
        return len(values) - values.sum() ** 2 / (values**2).sum()

    assert palmrt.check_conditions(*model(3), fit=products, evaluate=loss, trials=4).ok


@pytest.mark.parametrize("errors", ["log-normal", "zero-heavy"])
def test_it_keeps_its_level_within_strata(errors):
    strata = np.arange(70) % 3
    studies = (model(seed, errors) for seed in range(200))
    results = (tails_test(y + 3 * strata, x[:, None], z, 39, 1, strata) for y, x, z in studies)
    assert holds_five_percent([result.p_value <= 0.05 for result in results])


def test_responders_are_a_finding_by_default_and_a_shift_or_a_wider_group_is_none(tmp_path):
    rng = np.random.default_rng(0)
    frame = small_cohort(300).iloc[:, :4]
    is_case = frame.group == "Case"
    noise = rng.normal(size=(4, 150)).clip(-2.2, 2.2).repeat(2, axis=1)
    responds = is_case & (frame.index < 30)
    frame["high cells"] = noise[0] + 7 * responds
    frame["low cells"] = noise[1] - 7 * np.roll(responds, 1)
    frame["shifted cells"] = noise[2] + 7 * responds + is_case
    frame["wider cells"] = (np.exp(noise[3] / 1.5) - 1.1) * 3.0**is_case
    keys = {"tests": None, "intervals": False, "covariates": "", "values": "signed"}
    study = study_of(config_in(tmp_path, frame, permutations=399, **keys))
    verdicts = study.results.query("test == 'tails'").verdict.tolist()
    assert verdicts[:3] == ["found", "found", "of level"]
    assert verdicts[3] in ("of level", "of spread")
    said = {each.row.label: each.text.split(";")[0] for each in finding_groups(study)[-1].remarks}
    assert said == {
        "high cells": "15 of 150 in Case lie far above the rest, and none of 150 in Control",
        "low cells": "15 of 150 in Control lie far below the rest, and none of 150 in Case",
    }
