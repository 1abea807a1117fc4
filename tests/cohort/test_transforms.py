import numpy as np
import pytest
from helpers import analyse, cohort_in, config_in, small_cohort

from palmrt.common.errors import InputError

FRAME = small_cohort().assign(rare=[0, 0.4, 3, 0.8] * 15)
NAMES = ["B cells", "NK cells", "rare"]
FOLDS = ["fold_change", "fold_low", "fold_high"]


def scaled(folder, frame=FRAME, names=NAMES, **transform):
    return cohort_in(folder, frame, responses=names, transform=transform)


def test_the_automatic_offset_is_half_the_smallest_positive_value_where_there_are_zeros(tmp_path):
    cohort = scaled(tmp_path, name="log", offset="auto")
    assert cohort.offsets == [0, 0, 0.2]
    np.testing.assert_allclose(cohort.y, np.log(FRAME[NAMES].replace(0, 0.2)))


def test_the_automatic_offset_of_a_logit_looks_at_both_ends(tmp_path):
    frame = FRAME.assign(rare=[100, 99.8, 3, 50] * 15)
    y = scaled(tmp_path, frame, ["rare"], name="logit", offset="auto", out_of=100).y[:, 0]
    np.testing.assert_allclose(y, np.log(frame.rare / (100 - frame.rare).replace(0, 0.1)))


def test_clr_centres_each_sample_and_never_on_a_part_of_its_responses(tmp_path):
    cohort = scaled(tmp_path, FRAME.assign(none=0), [*NAMES, "none"], name="clr", offset="auto")
    logs = np.log(FRAME[NAMES].replace(0, 0.2))
    np.testing.assert_allclose(cohort.y[:, :3], logs.sub(logs.mean(axis=1, skipna=False), axis=0))
    assert np.isnan(cohort.y[:, 3]).all()
    said = " ".join(message.sentence for message in cohort.record.messages)
    assert "never above zero: none" in said
    assert "missing in NK cells. That leaves out 1 sample." in said


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"name": "clr", "offset": 0},
            "row 2, column H.*has no clr. Remove the transform's offset",
        ),
        ({"name": "clr", "names": ["B cells"]}, "at least two responses"),
        ({"name": "log", "offset": "auto", "frame": FRAME.assign(rare=-1)}, "is negative"),
        ({"name": "log", "offset": "half"}, "transform.offset: give zeros, or a number"),
        ({"name": "log", "offset": -1}, "transform.offset: give zeros, or a number"),
    ],
)
def test_mistakes(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        scaled(tmp_path, **changes)


def test_fold_columns_are_the_exponentials_of_shifts_on_a_log_scale_alone(tmp_path):
    results = analyse(config_in(tmp_path, FRAME, transform="log")).results
    is_level = results.test.isin(["huber", "ols", "f", "studentised", "moderated"])
    shifts = results.loc[is_level, ["estimate", "ci_low", "ci_high"]]
    np.testing.assert_allclose(results.loc[is_level, FOLDS], np.exp(shifts), rtol=1e-8)
    assert results.loc[~is_level, FOLDS].isna().all(axis=None)
    assert analyse(config_in(tmp_path, tests=["f"])).results[FOLDS].isna().all(axis=None)
