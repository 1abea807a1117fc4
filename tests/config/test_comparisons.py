import pytest
from helpers import CONFIG

from palmrt.common.errors import InputError
from palmrt.config.merging import resolve

MAIN = CONFIG | {"keep": {"visit": [1]}, "strata": "batch", "title": "Study"}
MAIN["exposure"] = CONFIG["exposure"] | {"case_label": "Patients", "control_label": "Healthy"}


def comparison(changes, name="Other"):
    return resolve(MAIN | {"comparisons": {name: changes}})[0].comparison(name)


def test_a_subgroup_keeps_the_main_filters_unless_they_are_removed():
    female = comparison({"keep": {"sex": ["F"]}}, "Female")
    assert list(female.keep) == ["visit", "sex"]
    assert (female.outdir, female.title) == ("results/comparisons/Female", "Study: Female")
    bare = comparison({"keep": {"visit": None}, "strata": None, "covariates": "age"})
    assert (bare.keep, bare.strata, bare.covariates) == ({}, None, "age")


def test_another_exposure_inherits_no_groups_and_other_groups_no_stale_label():
    other = comparison({"exposure": {"column": "smoking"}}).exposure
    assert (other.case, other.case_label) == (None, None)
    severe = comparison({"exposure": {"case": ["Severe"]}}).exposure
    assert (severe.column, severe.case, severe.control) == ("group", ["Severe"], ["Control"])
    assert (severe.case_label, severe.control_label) == (None, "Healthy")
    assert comparison({"exposure": {"pairs": "all"}}).exposure.case is None


@pytest.mark.parametrize(
    ("comparisons", "message"),
    [
        ({"../up": {}}, "cannot name a folder"),
        ({"a{b}": {}}, "cannot name a folder"),
        ({"Men": {}, "men": {}}, "differ only in letter case"),
        ({"A": {"kep": {}}}, "comparisons.A: unknown key 'kep'. Did you mean 'keep'"),
        ({"A": {"outdir": "x"}}, "comparisons.A: outdir belongs to the main analysis"),
        ({"A": {"alpha": 7}}, "comparisons.A: alpha"),
        ({"A": "women"}, "comparisons.A"),
    ],
)
def test_mistakes(comparisons, message):
    with pytest.raises(InputError, match=message):
        resolve(MAIN | {"comparisons": comparisons})
