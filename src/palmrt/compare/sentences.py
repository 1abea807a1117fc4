"""What the page says of two studies."""

import math

from palmrt.common.errors import counted, listed, some_of
from palmrt.compare.comparability import comparability
from palmrt.compare.compared import ComparedStudy, Effect, StudyRow, title_of
from palmrt.compare.conjunction import REPLICATED, Family, PairedEffect, Replication
from palmrt.compare.follow_up import Claim, FollowUp
from palmrt.inference.registry import TESTS
from palmrt.inference.results import exponential
from palmrt.report.text.wording import percent, with_ends

_MOST_NAMED = 30


def row_title(study: ComparedStudy, row: StudyRow) -> str:
    return row.label if study.has_one_contrast else f"{row.label} ({row.contrast_name})"


def line_title(replication: Replication, effect: PairedEffect) -> str:
    return row_title(replication.first, effect.first_row)


def strongest_first(family: Family) -> list[PairedEffect]:
    """By replication p-value; without one, by how clearly the first study has an effect."""

    def key(effect: PairedEffect) -> list[float]:
        first = effect.first
        null = float(family.target == "spread")
        width = first.ci_high - first.ci_low
        distance = -abs(first.estimate - null) / width if width > 0 else math.nan
        claim = family.claim_of(effect)
        ranks = (
            claim.p_value if claim else effect.p_value,
            effect.q_ignoring_signs,
            first.p_value,
            distance,
        )
        return [math.inf if math.isnan(rank) else rank for rank in ranks]

    return sorted(family.effects, key=key)


def without_a_claim(family: Family) -> list[PairedEffect]:
    """List the matched responses that no table of published findings shows."""
    return [effect for effect in strongest_first(family) if not family.claim_of(effect)]


def effect_text(effect: Effect, study: ComparedStudy, family: Family) -> str:
    values = effect.estimate, effect.ci_low, effect.ci_high
    if math.isnan(effect.estimate):
        return "–"
    if family.target == "level" and not study.has_folds:
        return with_ends(*values, is_ratio=False)
    estimate, low, high = values if family.target == "spread" else map(exponential, values)
    return f"×{with_ends(estimate, low, high, is_ratio=True)}"


def heading(family: Family) -> str:
    tests = dict.fromkeys(map(title_of, (family.first_test, family.second_test)))
    return f"{family.target.capitalize()} ({' and '.join(tests)})"


def _lacking(replication: Replication, family: Family, measure: str) -> str:
    sides = {"first": replication.first, "second": replication.second}
    names = [
        study.name
        for side, study in sides.items()
        if all(math.isnan(getattr(getattr(e, side), measure)) for e in family.effects)
    ]
    return listed(names or ["one study or the other"])


def _confirmed_title(follow_up: FollowUp, claim: Claim, family: Family) -> str:
    title = row_title(follow_up.published, claim.row)
    if not claim.signs_agree:
        return title
    words = ("lower", "higher") if family.target == "level" else ("narrower", "wider")
    return f"{title} ({words[claim.published.sign(family.target) > 0]})"


def claims_in_order(follow_up: FollowUp) -> list[Claim]:
    """Put the best confirmed first, and last those that the new cohort did not measure."""
    return sorted(
        follow_up.claims, key=lambda c: (c.partner is None, math.isnan(c.p_value), c.p_value)
    )


def _follow_up_outcome(follow_up: FollowUp, family: Family, fdr: float) -> str:
    published = follow_up.published.name
    new = follow_up.new.name
    claims = claims_in_order(follow_up)
    if not claims:
        return f"{published} has no finding of {family.target} to confirm."
    measured = [claim for claim in claims if claim.partner]
    tested = [claim for claim in measured if not math.isnan(claim.q_value)]
    start = f"Of the {counted(len(claims), 'finding')} of {published}, {new} measured"
    if not measured:
        return f"{start} none under a matched name."
    sentences = [f"{start} {len(measured)} under a matched name."]
    if len(tested) < len(measured):
        sentences = [
            f"{start} {len(measured)} under a matched name, and could test {len(tested) or 'none'}."
        ]
    names = [_confirmed_title(follow_up, c, family) for c in tested if c.q_value <= fdr]
    rate = f"at a false discovery rate of {percent(fdr)}"
    if names:
        sentences.append(f"It confirms {len(names)}, {rate}: {some_of(names, _MOST_NAMED)}.")
    elif tested:
        sentences.append(f"It confirms none, {rate}.")
    if opposed := sum(claim.signs_agree is False for claim in tested):
        sentences.append(f"In {opposed}, its estimate has the other direction.")
    if names and not follow_up.has_directions:
        sentences.append(f"{published} gives no direction, so the directions may differ.")
    return " ".join(sentences)


def outcome(replication: Replication, family: Family, fdr: float) -> str:
    """Give the family's result in a few sentences."""
    if family.follow_up:
        return _follow_up_outcome(family.follow_up, family, fdr)
    effects = family.effects
    rate = f"a false discovery rate of {percent(fdr)}"
    verdicts = [effect.verdict(fdr) for effect in effects]
    noun = "response" if replication.first.has_one_contrast else "contrast"
    with_p = [effect for effect in effects if not math.isnan(effect.q_ignoring_signs)]
    if family.has_q_values:
        found = verdicts.count(REPLICATED)
        sentences = [
            f"Of {counted(len(with_p), f'matched {noun}')}, {found or 'none'} "
            f"{'are' if found > 1 else 'is'} shown to replicate at {rate}."
        ]
        if found:
            held = (each for each in strongest_first(family) if each.q_value <= fdr)
            names = some_of((line_title(replication, each) for each in held), _MOST_NAMED)
            sentences.append(f"{'They are' if found > 1 else 'It is'} {names}.")
        if opposite := verdicts.count("opposite effects"):
            sentences.append(f"In {opposite}, both studies have an effect, in opposite directions.")
    elif with_p:
        both = sum(effect.q_ignoring_signs <= fdr for effect in effects)
        sentences = [
            f"There is no direction from {_lacking(replication, family, 'estimate')}, so nothing "
            f"is counted as replicated. Of {counted(len(with_p), f'matched {noun}')}, "
            f"{both or 'none'} {'have' if both > 1 else 'has'} an effect of some direction in both "
            f"studies, at {rate}."
        ]
    else:
        sentences = [
            f"There are no p-values from {_lacking(replication, family, 'p_value')} for this test, "
            "so there is no replication q-value."
        ]
    if signs := [e.signs_agree for e in effects if e.signs_agree is not None]:
        sentences.append(
            f"The estimates have the same direction in {sum(signs)} of {len(signs)}; with no "
            "effects at all, about half would."
        )
    return " ".join(sentences)


def cautions(replication: Replication) -> list[str]:
    first = replication.first
    second = replication.second
    said = [*first.cautions, *second.cautions]
    if replication.matching.is_reversed:
        said.append(
            f"{second.name} compared the same groups or visits in the opposite order. Its "
            f"estimates were turned round to match {first.name}."
        )
    is_settled = replication.matching.is_reversed and replication.matching.has_same_names
    is_same = first.direction == second.direction and first.direction is not None
    if first.has_one_contrast and second.has_one_contrast and not (is_settled or is_same):
        ours, theirs = (
            f"{s.name} ({s.direction or 'it does not name its groups'})" for s in (first, second)
        )
        said.append(
            f"The directions can be compared only if {ours} and {theirs} compare the same kinds of "
            "group in the same order."
        )
    tests = [TESTS.get(test) for f in replication.shown for test in (f.first_test, f.second_test)]
    said += {
        f"The {test.title} test also reacts to a difference in level, so what it finds need not "
        "be a difference in spread."
        for test in tests
        if test and test.reacts_to_shifts
    }
    if first.checksums & second.checksums:
        said.append(
            "The two studies come from the same file. They replicate each other only if no "
            "participant is in both, as with two subgroups."
        )
    if first.confidence and second.confidence and first.confidence != second.confidence:
        said.append(
            f"The intervals are at {percent(first.confidence)} in {first.name}, and at "
            f"{percent(second.confidence)} in {second.name}."
        )
    return said


def matched(replication: Replication) -> str:
    matching = replication.matching
    return (
        f"Matched: {len(matching.pairs):,}. Only in {replication.first.name}: "
        f"{len(matching.only_first):,}. Only in {replication.second.name}: "
        f"{len(matching.only_second):,}."
    )


def summary(replications: list[Replication], fdr: float) -> list[str]:
    lines = []
    for each in replications:
        lines.append(f"{each.second.name} against {each.first.name}. {matched(each)}")
        lines += [f"  {heading(family)}: {outcome(each, family, fdr)}" for family in each.shown]
        remarks = (
            remark for family in each.shown for remark in comparability(each, family).remarks
        )
        lines += [f"  Caution: {said}" for said in dict.fromkeys([*cautions(each), *remarks])]
    return lines
