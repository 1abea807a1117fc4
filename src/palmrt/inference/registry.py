"""The tests that the workflow can run. To add one, add its entry here; everything else reads it.

Every Snakemake process imports this, so it names the numerics and does not import them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from palmrt.common import limits, palette
from palmrt.common.citations import GUAN, HILBERT, KOENKER, SMYTH, Citation
from palmrt.common.errors import nearest

ExposureKind = Literal["groups", "numeric", "levels"]
Asked = ExposureKind | Literal["interaction", "weighted", "survival"]
Target = Literal["level", "spread", "tails"]
TARGETS: tuple[Target, ...] = ("level", "spread")
"""Those that have estimates. A finding of `tails` is given by counts."""


@dataclass(frozen=True)
class PlotStyle:
    """Markers and lines differ as well as colours, for print in grey."""

    colour: str
    marker: str
    line: str = "-"


@dataclass(frozen=True, kw_only=True)
class RegisteredTest:
    name: str
    title: str
    target: Target
    exposures: tuple[ExposureKind, ...] = ("groups", "numeric", "levels")
    function: str
    """Under `palmrt.inference`. It gets y, x, z, `arguments`, and the run's options that it has."""
    arguments: Mapping[str, object] = field(default_factory=dict, hash=False)
    scope: Literal["response", "matrix"] = "response"
    """Whether y is one response without missing values, or all of them at once, with NaN. A test of
    the matrix gives a list, with a `Result` for each response or the reason for none.
    """
    permutes: bool = True
    for_several: str = ""
    """A function that gives its result for each column of x, from fits that those share."""
    adjusts: bool = True
    """Whether it allows for the covariates."""
    kernels: str | None = None
    """The family of compiled kernels that it needs."""
    method: str
    """Completes the sentence "Differences in level were tested with ..."."""
    estimator: str = ""
    """Completes the sentence "Effects were estimated by ..."."""
    citation: Citation | None = None
    assurance: str = ""
    """For the report: what holds approximately where the guarantee does not."""
    style: PlotStyle
    trust: int
    """Findings come from the test with the most, among those of a target that were run."""
    for_small_designs: bool = False
    """Whether it goes before all others where a design is too small for permutations."""
    robust: bool = False
    """Whether extreme values have a bounded say. The report sets such tests against the others."""
    estimand: str | None
    """What the estimate is a difference or a ratio of; None if the test has no estimate."""
    refines: str | None = None
    """The test that this one corrects: for unequal spreads, or for the covariates' own spread."""
    adjusts_for_visits: bool = False
    """Whether it gets 1 / visits as a covariate, when samples were reduced to participants."""
    reacts_to_shifts: bool = False
    """For a test of spread: whether a difference in level alone can make its p-value small."""
    rows_per_stratum: int = limits.ROWS_FOR_A_SCALE
    """For a test of spread: the mean size of strata below which it gives no ratio."""
    under_strata: str = ""
    """For the methods paragraph, if the test does something else than permute within strata."""
    failure: str = "every fit failed"
    """The status of a response on which no permutation could be compared."""

    @property
    def fans_out(self) -> bool:
        """Whether each response gets a job. The other tests are quick, and share one job."""
        return self.permutes and self.scope == "response"

    @property
    def in_a_sentence(self) -> str:
        """Between "the" and "test". Names such as Huber keep their capital."""
        return self.title.removesuffix("-test") if "-" in self.title else self.title.lower()

    def why_not(self, kind: Asked) -> str | None:
        """The reason for leaving the test out with this kind of exposure, if there is one."""
        if kind == "weighted":
            is_suited = self.target == "level" and self.adjusts
            return None if is_suited else "it has no form for people whose samples are weighted"
        if kind in ("interaction", "survival"):
            subject = "an interaction" if kind == "interaction" else "survival"
            if not self.adjusts:
                return f"it has no form for {subject}"
            return None if self.target == "level" else f"{subject} is tested for level only"
        if kind in self.exposures:
            return None
        if kind == "levels":
            return "it compares two groups, so it runs on each contrast and has no joint form"
        return "it compares two groups, and the exposure is numeric"


_ENTRIES = (
    RegisteredTest(
        name="huber",
        title="Huber-Huber",
        target="level",
        function="location.location_test",
        arguments={"fit": "huber", "loss": "huber"},
        kernels="huber",
        method="the RobustPALMRT permutation test with the Huber loss",
        estimator="Huber regression",
        citation=HILBERT,
        style=PlotStyle(palette.VERMILION, "o"),
        trust=40,
        robust=True,
        estimand="Huber locations",
    ),
    RegisteredTest(
        name="ols",
        title="OLS-L2",
        target="level",
        function="location.location_test",
        arguments={"fit": "ols", "loss": "l2"},
        kernels="huber",
        method="the least-squares PALMRT permutation test",
        estimator="least squares",
        citation=GUAN,
        style=PlotStyle(palette.BLUE, "s", "--"),
        trust=20,
        estimand="means",
    ),
    RegisteredTest(
        name="f",
        title="F-test",
        target="level",
        function="classical.f_test",
        permutes=False,
        method="the F-test",
        estimator="least squares",
        style=PlotStyle(palette.GREY, "^"),
        trust=10,
        estimand="means",
        under_strata="The F-test took the strata as fixed effects.",
    ),
    RegisteredTest(
        name="dispersion",
        title="Dispersion",
        target="spread",
        exposures=("groups",),
        function="dispersion.dispersion_test",
        kernels="quantile",
        method="the DispersionPALMRT permutation test",
        estimator="the range between the 10% and 90% regression quantiles",
        citation=HILBERT,
        style=PlotStyle(palette.PURPLE, "s", "--"),
        trust=20,
        robust=True,
        estimand="10% to 90% ranges",
        reacts_to_shifts=True,
        rows_per_stratum=limits.ROWS_FOR_A_RANGE,
        failure="no spread between the quantiles",
    ),
    RegisteredTest(
        name="spread",
        title="Spread",
        target="spread",
        exposures=("groups", "numeric"),
        function="spread.spread_test",
        kernels="huber",
        method=(
            "a permutation test of capped absolute residuals, which is palmrt's own extension of "
            "RobustPALMRT"
        ),
        estimator="the robust scale of the Huber residuals",
        citation=HILBERT,
        style=PlotStyle(palette.GREEN, "o"),
        trust=40,
        robust=True,
        estimand="robust scales",
    ),
    RegisteredTest(
        name="breusch-pagan",
        title="Breusch-Pagan",
        target="spread",
        function="classical.breusch_pagan_test",
        permutes=False,
        method="the studentised Breusch-Pagan test",
        citation=KOENKER,
        style=PlotStyle(palette.GREY, "^", "-."),
        trust=10,
        estimand=None,
        under_strata="The Breusch-Pagan test ignored the strata.",
    ),
    RegisteredTest(
        name="studentised",
        title="Studentised",
        target="level",
        function="location.location_test",
        arguments={"studentise": True},
        for_several="location.studentised_tests",
        kernels="huber",
        method=(
            "a permutation test that allows for unequal spreads, which is palmrt's own studentised "
            "extension of RobustPALMRT"
        ),
        estimator="Huber regression",
        citation=HILBERT,
        assurance=(
            "When the spread depends on the exposure, the error rate is right only approximately, "
            "as that of Welch's t-test is."
        ),
        style=PlotStyle(palette.NAVY, "D"),
        trust=50,
        robust=True,
        estimand="Huber locations",
        refines="huber",
        under_strata="The studentised test centred all variables within the strata.",
    ),
    RegisteredTest(
        name="adjusted-spread",
        title="Adjusted spread",
        target="spread",
        exposures=("groups", "numeric"),
        function="spread.spread_test",
        arguments={"adjust": True},
        kernels="huber",
        method=(
            "a permutation test of capped absolute residuals, adjusted for the covariates, which "
            "is palmrt's own extension of RobustPALMRT"
        ),
        estimator="the robust scale of the Huber residuals",
        citation=HILBERT,
        assurance=(
            "When the spread depends on a covariate, the error rate is right only approximately."
        ),
        style=PlotStyle(palette.ORANGE, "D"),
        trust=50,
        robust=True,
        estimand="robust scales at equal covariates",
        refines="spread",
        adjusts_for_visits=True,
    ),
    RegisteredTest(
        name="moderated",
        title="Moderated",
        target="level",
        function="moderated.moderated_results",
        scope="matrix",
        permutes=False,
        method=(
            "a moderated Huber test, which allows for unequal spreads and borrows each variance "
            "from the other responses"
        ),
        estimator="Huber regression",
        citation=SMYTH,
        assurance="Its error rate is approximate: it has no finite-sample guarantee.",
        style=PlotStyle(palette.WINE, "o"),
        trust=35,
        for_small_designs=True,
        robust=True,
        estimand="Huber locations",
        under_strata="The moderated test took the strata as fixed effects.",
    ),
    RegisteredTest(
        name="ols-huber",
        title="OLS-Huber",
        target="level",
        function="location.location_test",
        arguments={"fit": "ols", "loss": "huber"},
        kernels="huber",
        method="the RobustPALMRT permutation test with a least-squares fit and the Huber loss",
        estimator="least squares",
        citation=HILBERT,
        style=PlotStyle(palette.GREEN, "D", ":"),
        trust=30,
        estimand="means",
    ),
    RegisteredTest(
        name="wilcoxon",
        title="Rank",
        target="level",
        function="ranks.rank_test",
        permutes=False,
        adjusts=False,
        method=(
            "the usual rank test (Mann-Whitney for two groups, signed-rank for pairs, "
            "Kruskal-Wallis or Friedman for several, and Spearman for a number), which ignores "
            "the covariates"
        ),
        assurance="It ignores the covariates and any batches.",
        style=PlotStyle(palette.GREY, "v", ":"),
        trust=5,
        estimand=None,
    ),
    RegisteredTest(
        name="tails",
        title="Tails",
        target="tails",
        exposures=("groups",),
        function="tails.tails_test",
        kernels="huber",
        method=(
            "a permutation test of the residuals' parts between 1.345 and 4 robust standard "
            "deviations, which is palmrt's own extension of RobustPALMRT"
        ),
        citation=HILBERT,
        style=PlotStyle(palette.SKY, "P"),
        trust=50,
        robust=True,
        estimand=None,
    ),
)


class _Registry(dict[str, RegisteredTest]):
    def __missing__(self, name: str) -> RegisteredTest:
        raise ValueError(f"unknown test {name!r}. {nearest(name, self)} Known: {', '.join(self)}.")


TESTS = _Registry({entry.name: entry for entry in _ENTRIES})
KERNEL_FAMILIES = sorted({test.kernels for test in TESTS.values() if test.kernels})

HUBER = TESTS["huber"]
"""A calibration takes its residuals from this fit."""
UNCLIPPED = TESTS["ols"]
"""It stands in for the robust tests of level where a response has only two values."""
MODERATED = TESTS["moderated"]
STUDENTISED = TESTS["studentised"]
"""Marker sets sum this test's statistics."""


def kernel_families(names: Iterable[str]) -> list[str]:
    """The families of kernels that these tests need compiled."""
    return sorted({family for name in names if (family := TESTS[name].kernels)})


def by_trust(names: Iterable[str], target: Target) -> list[RegisteredTest]:
    """Those of the named tests that have this target, the most trusted first."""
    chosen = [TESTS[name] for name in names if TESTS[name].target == target]
    return sorted(chosen, key=lambda test: -test.trust)
