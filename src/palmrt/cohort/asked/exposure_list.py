"""A list of exposures. Each is resolved as a study of its own, and they share one set of tests."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.questions import Screen
from palmrt.cohort.model import Cohort, Drop
from palmrt.common import limits
from palmrt.common.errors import InputError, some_of
from palmrt.common.messages import Answer, Message, StopError
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.blocks import Findings
from palmrt.config.spec import Spec
from palmrt.inference.registry import MODERATED

_OF_THE_SCALE = ("values", "transform", "proportions", "absent_as_zero")
_OF_THE_TESTS = ("test-of-level", "no-spread")


def _config_of(place: int, config: Analysis, first: Cohort | None) -> Analysis:
    """The other entries' columns are left out on purpose, and the first one settles the scale."""
    entry = config.exposure.entries[place]
    covariates = Covariates(config.covariates)
    for column in (name for name in entry.own_columns if name in covariates.columns):
        covariates = Covariates(covariates.without(column))
    keys: dict[str, Any] = config.written()
    keys |= {"exposure": entry.written(), "covariates": covariates.text}
    others = [name for name in config.exposure.columns if name not in entry.columns]
    keys["ignore"] = list(dict.fromkeys([*config.ignore, *others]))
    if first:
        decided = first.spec.written()
        keys |= {key: decided[key] for key in _OF_THE_SCALE if key in decided}
        keys["ignore"] += [
            n for n in first.spec.ignore if n not in (*keys["ignore"], *config.exposure.columns)
        ]
    return validated(Analysis, keys | {"comparisons": {}}, "config")


def _for_the_list(answer: Answer, place: int, config: Analysis) -> Answer:
    """Turn the lines for one entry's config into those for the user's."""
    fix: dict[str, Any] = dict(answer.fix)
    if "exposure" in fix:
        entries = [entry.written() for entry in config.exposure.entries]
        fix["exposure"] = [*entries[:place], fix["exposure"], *entries[place + 1 :]]
    if "ignore" in fix:
        entry = config.exposure.entries[place]
        others = set(config.exposure.columns) - {*entry.columns, *config.ignore}
        fix["ignore"] = [name for name in fix["ignore"] if name not in others]
    return replace(answer, fix=fix)


def _check_size(first: Cohort, count: int) -> None:
    tests = count * len(first.responses)
    if tests > limits.EXPOSURES_BY_RESPONSES or tests * len(first.y) > limits.SCREENED_VALUES:
        raise InputError(
            f"exposure: {count:,} exposures by {len(first.responses):,} responses, of "
            f"{len(first.y):,} samples, are beyond the limits of "
            f"{limits.EXPOSURES_BY_RESPONSES:,} pairs and {limits.SCREENED_VALUES:,} values. List "
            "fewer exposures, or fewer responses."
        )


def _entries(config: Analysis, resolve: Callable[[Analysis], Cohort]) -> list[Cohort]:
    """Stops that have the same answers, as those about one batch column do, are asked once."""
    cohorts: list[Cohort] = []
    stops: dict[str, Message] = {}
    for place, name in enumerate(config.exposure.names):
        try:
            cohorts.append(resolve(_config_of(place, config, next(iter(cohorts), None))))
        except StopError as error:
            for stop in error.stops:
                answers = tuple(_for_the_list(each, place, config) for each in stop.answers)
                own = replace(stop, sentence=f"With {name}: {stop.sentence}", answers=answers)
                stops.setdefault(str([each.fix for each in answers] or stop.sentence), own)
        if len(cohorts) == 1:
            _check_size(cohorts[0], len(config.exposure.entries))
    if stops:
        raise StopError(*stops.values())
    return cohorts


def _shared_tests(cohorts: list[Cohort], config: Analysis) -> tuple[Cohort, dict[str, Any]]:
    """One entry that is too small for permutations decides for all, as a small contrast does."""
    small = (each for each in cohorts if each.spec.test_of("level") is MODERATED)
    deciding = next(small, cohorts[0])
    level = deciding.spec.findings.level
    if config.tests:
        chosen = {k: v for each in cohorts for k, v in each.spec.findings.chosen.items()}
        return deciding, {"tests": config.tests, "findings": Findings(**chosen | {"level": level})}
    # Each further kind of finding would add its own false discoveries to a screen's.
    named = config.findings.chosen
    tests = list(dict.fromkeys([level, "f", *named.values()]))
    return deciding, {"tests": tests, "findings": Findings(**named | {"level": level})}


def merged_messages(by_entry: dict[str, Iterable[Message]]) -> list[Message]:
    """What holds for only some entries is said of those by name."""
    names_of: dict[Message, list[str]] = {}
    for name, messages in by_entry.items():
        for message in messages:
            names_of.setdefault(message, []).append(name)
    return [
        message
        if len(names) == len(by_entry) or message.severity in ("reading", "change")
        else replace(message, sentence=f"With {some_of(names, 4)}: {message.sentence}")
        for message, names in names_of.items()
    ]


def _dropped_rows(cohort: Cohort) -> set[Any]:
    return {row for drop in cohort.record.drops for row in drop.rows}


def _dropped_from_all(cohorts: list[Cohort]) -> list[Drop]:
    everywhere = set.intersection(*map(_dropped_rows, cohorts))
    drops = (
        Drop(drop.reason, [row for row in drop.rows if row in everywhere])
        for drop in cohorts[0].record.drops
    )
    return [drop for drop in drops if drop.rows]


def screen_of(config: Analysis, resolve: Callable[[Analysis], Cohort]) -> Cohort:
    """Give a cohort that holds the entries. Its own rows are those of the largest of them."""
    names = config.exposure.names
    cohorts = _entries(config, resolve)
    for name, cohort in zip(names, cohorts, strict=True):
        if cohort.responses != cohorts[0].responses:
            raise InputError(
                f"exposure: {name!r} leaves other responses than {names[0]!r}. List them."
            )
    deciding, tests = _shared_tests(cohorts, config)
    entries = [cohort.as_an_entry(name, tests) for name, cohort in zip(names, cohorts, strict=True)]
    messages = merged_messages(
        {
            name: (each for each in cohort.record.messages if each.id not in _OF_THE_TESTS)
            for name, cohort in zip(names, cohorts, strict=True)
        }
    )
    messages += [each for each in deciding.record.messages if each.id == "test-of-level"]
    largest = max(entries, key=lambda entry: len(entry.whole.samples))
    own: dict[str, Any] = {
        "exposure": [entry.spec.exposure.written() for entry in entries],
        "covariates": config.covariates,
        "ignore": [
            n for n in largest.spec.ignore if n in config.ignore or n not in config.exposure.columns
        ],
    }
    question = Screen(name="the exposures", exposures=names)
    covariates = Covariates(config.covariates)
    roles = largest.roles | {"Covariates": covariates.columns}
    roles["Not used"] = [n for n in roles.get("Not used", ()) if n not in config.exposure.columns]
    return replace(
        largest,
        spec=Spec(**largest.spec.as_dict() | own),
        whole=replace(largest.whole, question=question, exposure="", is_tested=False),
        parts=[],
        entries=entries,
        terms=covariates.terms,
        roles={role: columns for role, columns in roles.items() if columns},
        baseline=[],
        imbalances={},
        attendance=[],
        record=replace(largest.record, messages=messages, drops=_dropped_from_all(cohorts)),
    )
