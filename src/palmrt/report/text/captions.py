"""The figures' captions, which name only what is drawn."""

from palmrt.analysis.privacy import SAMPLE_RECORD
from palmrt.analysis.study import Study
from palmrt.common import limits
from palmrt.common.errors import listed
from palmrt.inference.descriptive import FAR
from palmrt.report.text.meanings import deviation_name, shift_meaning, spread_subject
from palmrt.report.values import shown_groups


def captions(study: Study) -> dict[str, str]:
    """By the figure's file name."""
    shifts = study.drawn_tests("level")
    ratios = study.drawn_tests("spread")
    arrows = " An arrow marks an interval that runs off the plot." if study.spec.intervals else ""
    change = shift_meaning(study, is_per_step=True, units=deviation_name(study))
    level = f"Each point is {change}{', on a log axis' if study.has_ratios else ''}."
    pages = " The PDF has a page for each contrast." if study.cohort.parts else ""
    parting = ""
    if [test.robust for test in shifts] == [True, False]:
        parting = " The second estimate is by least squares, on which extreme values weigh more."
    spreads = listed([f"{test.estimand} ({test.title})" for test in ratios])
    of_logs = f" of {subject}" if (subject := spread_subject(study)) else ""
    rows = study.row_kind
    is_reduced = len(study.cohort.y) < len(study.cohort.whole.samples)
    point = f"{rows.unit}'s {rows.summary}" if rows.summary and is_reduced else "sample"
    points = f" Each point is a {point}." if study.shows_individuals else ""
    is_banded = not (study.question.groups or study.is_a_screen)
    is_banded = is_banded and not shown_groups(study.cohort.whole).are_scores
    bands = " The exposure is cut into bands for the picture only." if is_banded else ""
    has_brackets = study.question.levels and any(
        any(study.differences(r)) for r in study.effect_rows
    )
    brackets = " A bracket marks a finding, with its q-value." if has_brackets else ""
    marked = " A bracket marks a visit up to which the groups changed differently."
    marked *= bool(has_brackets and rows.time_axis[1])
    values = f"The values are not adjusted for any covariate.{points or bands}{brackets}"
    curves = "Kaplan-Meier curves are for the thirds of a response, and adjust for nothing."
    if any(member.question.has_ratios for member in study.members):
        values = f"{values} {curves}" if study.is_a_screen else curves
    shade = "an estimate of level"
    if study.is_a_screen:
        shade = "the response's rank correlation with the exposure, given the covariates"
    clustered = " The samples were clustered by Ward's method, which does not know their groups."
    clustered *= study.shows_individuals
    drawn = f"{rows.summary}s" if rows.is_over_time else "values"
    named = "Those with the most evidence are named, where there is room."
    chosen = ""
    if len(study.cohort.responses) > limits.HEATMAP_RESPONSES:
        chosen = " The responses were chosen by their p-values, so the rest differ less."
    return {
        "findings-level": level,
        "findings-spread": f"A ratio of 2 means twice the spread{of_logs}, and 1 the same spread.",
        "gating-tree": (
            f"Each gate's colour and number give {change}. A thick border marks a finding of "
            f"level, and a dotted one a gate that was not tested.{pages}"
        ),
        "contrast-grid": (
            f"Each colour gives {shade}, and grey marks what has none. The "
            "responses with the most evidence come first, and the PDF has up to 600 of them."
        ),
        "markers": (
            f"Each colour gives {change}. A dot marks a finding of level, and grey a marker that "
            f"was not tested in that type.{pages}"
        ),
        "top-findings": values,
        "top-findings-adjusted": (
            "The values as they were tested, less what a robust regression puts down to the "
            "covariates and any strata. They are for the eye: the tests make their own adjustment."
        ),
        "p-values": (
            "If nothing differed, the bars would be about even. Real effects raise the first one. "
            "A slope or a hump elsewhere can come from a cautious test, or from responses that "
            "vary together."
        ),
        "volcano": (
            "Further from the vertical line is a larger difference in level, and higher is "
            f"stronger evidence. {named}"
        ),
        "heatmap": (
            f"Red is high and blue is low among that response's {drawn}.{clustered}{chosen}{bands}"
        ),
        "composition": (
            "The samples that have every response. When one share rises the others must fall, so "
            "a difference in one part can show as a finding in the rest."
        ),
        "components": (
            f"Those with similar {drawn} lie close together. Each response is standardised, a "
            "missing value is set at its mean, and a sample that lacks over half is not drawn. A "
            f"circle marks up to ten that lie more than {FAR:g} robust SDs from their group; "
            f"{SAMPLE_RECORD} names them. They were analysed like the others."
        ),
        "components-by-batch": "The same points. If they gather by colour, the batches differ.",
        "overview": (
            "Further right is stronger evidence of a difference in level; higher, of a difference "
            f"in spread. {named} Equal p-values overlap."
        ),
        "trajectories": (
            f"A thin line for each {rows.unit}, in the responses with the most evidence. "
            "A thick line and its band are a group's median and quartiles; where the times differ "
            "between people, neighbouring ones are pooled. Replicates of one visit are averaged."
            f"{marked}"
        ),
        "comparisons": (
            "The responses with the smallest q-value of level in any analysis. Panels share their "
            "limits only where the scale and the test are the same."
        ),
        "intervals": level + parting + arrows,
        "spread-ratios": (
            f"Ratios of the groups' {spreads}{of_logs}, on a log axis; 1 is equal spread.{arrows}"
        ),
    }
