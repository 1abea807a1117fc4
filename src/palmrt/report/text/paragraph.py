"""The Results paragraph, which can go into a paper as it stands."""

import math
from collections import defaultdict

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.errors import listed, some_of
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import OK, Outcome
from palmrt.report.panels import correlation_text
from palmrt.report.text import headline
from palmrt.report.text.asides import both_medians, far_out
from palmrt.report.text.findings import asides, by_findings, effect_words
from palmrt.report.text.meanings import measure_of, spread_subject
from palmrt.report.text.participants import we_compared
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.presence import presence
from palmrt.report.text.shares import what_is_measured
from palmrt.report.text.wording import is_unbounded, number, percent, ratios, signed
from palmrt.report.values import is_a_share, per_step

_IN_FULL = {"level": 3, "spread": 1, "tails": 1}
_MOST_NAMED = 8
_MOST_DIRECTIONS = 4


def _estimate(name: str, outcome: Outcome, study: Study) -> str:
    """Such as `fold change 1.8, 95% confidence interval 1.3 to 2.4`."""
    if math.isnan(outcome.estimate):
        return ""
    texts = [signed(outcome.estimate), number(outcome.ci_low), number(outcome.ci_high)]
    estimate, low, high = ratios(*outcome.ratio) if outcome.ratio else texts
    interval = f", {percent(1 - study.spec.alpha)} confidence interval {low} to {high}"
    return f"{name} {estimate}{'' if math.isnan(outcome.ci_low) else interval}"


def _with_numbers(claim: str, outcome: Outcome, *numbers: str) -> str:
    return f"{claim} ({'; '.join(filter(None, [*numbers, f'q = {number(outcome.q_value)}']))})."


def _subject(row: ResponseRow) -> str:
    if row.has_two_values:
        return f"The share with the higher value of {row.label}"
    return f"The {'share' if is_a_share(row.study, row.position) else 'level'} of {row.label}"


def _of_level(row: ResponseRow, test: RegisteredTest) -> str:
    study = row.study
    question = row.contrast.question
    phrases = phrases_of(question)
    rows = row.contrast.row_kind
    outcome = per_step(study, row.of(test))
    if not outcome.direction:
        behind = f", most clearly for {outcome.strongest}" if outcome.strongest else ""
        differed = phrases.differed(rows).replace("in their", "in its")
        return _with_numbers(f"{_subject(row)} {differed}{behind}", outcome)
    is_relative = study.scale.yardstick and row.position < study.cohort.first_ratio
    subject = _subject(row) + (f",{study.scale.yardstick}," if is_relative else "")
    claim = f"{subject} {phrases.claim(effect_words(row, test), rows)}{rows.period}"
    name = measure_of(row)[0].lower() + measure_of(row)[1:]
    if phrases.step_name and not question.has_ratios:
        name = f"{name.partition(' per ')[0]} per {phrases.step_name}:"
    beside = asides(row)
    present = presence(study, row)
    medians = "" if beside or present or rows.is_over_time else both_medians(row)
    estimate = "" if present and all(question.sides) else _estimate(name, outcome, study)
    numbers = [estimate, present, *beside, medians and f"medians {medians}", correlation_text(row)]
    return _with_numbers(claim, outcome, *numbers)


def _of_spread(row: ResponseRow, test: RegisteredTest) -> str:
    outcome = row.of(test)
    question = row.contrast.question
    phrases = phrases_of(question)
    subject = spread_subject(row.study)
    what = "spread or level" if test.reacts_to_shifts else "spread"
    start = f"The {what} of {f'{subject} of ' if subject else ''}{row.label}"
    claim = f"{start} differed {phrases.between}"
    if outcome.direction and not test.reacts_to_shifts:
        exposure = row.tested_on[1].exposure
        where = phrases.against if question.levels else ""
        where = where or phrases.where_wider(exposure.min(), exposure.max())
        claim = f"{start} was {'wider' if outcome.direction > 0 else 'narrower'} {where}"
    is_measurable = not is_unbounded(outcome.estimate)
    estimate = _estimate("ratio of spreads", outcome, row.study) if is_measurable else ""
    return _with_numbers(claim + row.contrast.row_kind.period, outcome, estimate)


def _of_the_tails(row: ResponseRow, test: RegisteredTest) -> str:
    rows = row.contrast.row_kind
    subject = f"the {rows.description} of {row.label}" if rows.is_over_time else row.label
    return _with_numbers(f"For {subject}, {far_out(row, 'lay')}", row.of(test))


_SENTENCES = {"level": _of_level, "spread": _of_spread, "tails": _of_the_tails}


def _the_others(rows: list[ResponseRow], test: RegisteredTest) -> str:
    """Name the further findings, with those that claim the same together."""
    by_direction = defaultdict(list)
    for row in rows:
        by_direction[headline.direction_of(row, test)].append(row.label)
    parts = [some_of([row.label for row in rows], _MOST_NAMED)]
    if len(by_direction) <= _MOST_DIRECTIONS:
        parts = [
            some_of(labels, _MOST_NAMED) + (f" ({how})" if how else "")
            for how, labels in by_direction.items()
        ]
    kind = "in some samples only" if test.target == "tails" else f"of {test.target}"
    start = f"The other findings {kind} were" if rows[1:] else f"The other finding {kind} was"
    return f"{start} {'; and '.join(parts)}." if rows else ""


def _findings(study: Study) -> list[str]:
    sentences = []
    for test in study.finding_tests:
        rows = headline.strongest_findings(study, test)
        count = _IN_FULL[test.target]
        sentences += [_SENTENCES[test.target](row, test) for row in rows[:count]]
        sentences.append(_the_others(rows[count:], test))
    return sentences


def _findings_of_a_screen(study: Study) -> list[str]:
    """Give the strongest finding of each of the leading exposures."""
    sentences = [headline.leading_exposures(study)] * (len(study.members) > 1)
    for member in list(by_findings(study))[: _IN_FULL["level"]]:
        for test in member.finding_tests:
            if rows := headline.strongest_findings(member, test):
                sentence = _SENTENCES[test.target](rows[0], test)
                name = member.cohort.whole.exposure
                sentences.append(f"For {name}, {sentence[0].lower()}{sentence[1:]}")
                break
    return sentences


def _what_was_missed(study: Study) -> str:
    """Say how large an effect the intervals of the other results still allow."""
    test = study.level_test
    rest = [r for r in study.effect_rows if r.of(test).status == OK and not r.is_found_by(test)]
    ends = [ratio[1:] for row in rest if (ratio := per_step(study, row.of(test)).ratio)]
    if study.is_a_screen or len(ends) < max(len(rest), 2) or np.isnan(ends).any():
        return ""
    with np.errstate(divide="ignore"):
        reach = float(np.exp(np.quantile(np.abs(np.log(ends)).max(axis=1), 0.5, method="lower")))
    if not 1.1 <= reach < 1000:
        return ""
    noun = "contrasts" if study.cohort.parts else "responses"
    step = phrases_of(study.question).step_name
    per = f" per {step}" if step else ""
    return (
        f"Among the {len(rest):,} {noun} without a finding of level, the intervals of at least "
        f"half still allowed a {math.floor(10 * reach) / 10:g}-fold effect{per}."
    )


def results_paragraph(study: Study) -> str:
    sentences = ["The data are synthetic."] * study.spec.synthetic
    sentences += [we_compared(study.cohort), what_is_measured(study)]
    if not any(headline.tested_in(study, test) for test in study.finding_tests):
        return " ".join(filter(None, [*sentences, "No response could be tested."]))
    sentences.append(headline.how_many_differ(study))
    if reason := headline.why_nothing(study):
        sentences.append(reason.removesuffix(" The cautions say why."))
    else:
        sentences += _findings_of_a_screen(study) if study.is_a_screen else _findings(study)
    sentences += [_what_was_missed(study), headline.untested_sentence(study)]
    if names := [outcome.set for outcome in study.set_outcomes if outcome.finding]:
        sentences.append(f"Among the marker sets, there was evidence for {listed(names)}.")
    return " ".join(filter(None, sentences))
