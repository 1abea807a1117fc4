"""The order of visits, where their names give it: `D-2`, `6hpi`, `15 min`, `pre` or a date."""

import re
from collections.abc import Collection

import pandas as pd

from palmrt.tables.vocabulary import Vocabulary

_UNITS = {
    r"s|secs?|seconds?": 1 / 86400,
    r"mins?|minutes?": 1 / 1440,
    r"h|hrs?|hours?|hp[a-z]": 1 / 24,
    r"d|days?|dp[a-z]": 1,
    r"w|wks?|weeks?|wp[a-z]": 7,
    r"m|mos?|mths?|months?|mp[a-z]": 30.4,
    r"y|yrs?|years?": 365.25,
}
"""Each in days."""
_PHASES = (
    Vocabulary("screen(?:ing)?"),
    Vocabulary(r"pre(?:op|vacc?|treatment|dose)?|before|baseline|bl|acute|early|enrol+ment"),
    Vocabulary("during|mid"),
    Vocabulary(r"post(?:op|vacc?|treatment|dose)?|after|conv[a-z]*|late"),
    Vocabulary("follow ?up|fu"),
)
_BEFORE_ANY_TIME = 2
"""So many of the phases come before every numbered visit. The others may fall among those."""
_NUMBER = re.compile(r"(-?)(\d+(?:[.,]\d+)?)")
_DATE = re.compile(r"\d[/.-]\d+[/.-]\d")


def _phase(name: str) -> int | None:
    found = [place for place, is_named in enumerate(_PHASES) if is_named(name)]
    return found[0] if len(found) == 1 else None


def _days(word: str) -> float | None:
    return next((days for unit, days in _UNITS.items() if re.fullmatch(unit, word)), None)


def _times(names: list[str]) -> list[tuple[float, ...]] | None:
    """Give each name's numbers, in one unit. The names may differ in nothing but those and it."""
    # The hyphen of Day-1, Day-3 and Day-7 is no minus, though that of D-2 beside D0 is.
    is_a_joint = all(re.search(r"[^\W\d]-\d", name) for name in names)
    times = []
    units = set()
    rests = set()
    for name in names:
        text = name.casefold().replace("−", "-")
        text = re.sub(r"(?<=\w)-(?=\d)" if is_a_joint else r"(?<=\d)-(?=\d)", " ", text)
        numbers = [float(sign + size.replace(",", ".")) for sign, size in _NUMBER.findall(text)]
        words = re.findall(r"[^\W\d_]+", text)
        own = [word for word in words if _days(word)] if len(numbers) == 1 else []
        units.add(own[0] if own else "")
        rests.add((len(numbers), *(word for word in words if word not in own[:1])))
        times.append(tuple(number * (_days(own[0]) or 1 if own else 1) for number in numbers))
    bare = (time for name, time in zip(names, times, strict=True) if _NUMBER.fullmatch(name))
    lacks_a_unit = "" in units and len(units) > 1 and any(map(any, bare))
    has_minutes_or_months = "m" in units and any((_days(unit) or 1) < 1 for unit in units)
    return None if len(rests) > 1 or lacks_a_unit or has_minutes_or_months else times


def in_time_order(visits: Collection[str]) -> list[str] | None:
    """Sort the names of visits by time. None means that the names do not give their order."""
    names = list(visits)
    places: dict[str, tuple[float, ...]] = {}
    numbered = [name for name in names if _NUMBER.search(name)]
    if any(map(_DATE.search, names)):
        dates = pd.to_datetime(pd.Series(names), format="ISO8601", errors="coerce", utc=True)
        if dates.isna().any():
            return None
        places = {name: (date.timestamp(),) for name, date in zip(names, dates, strict=True)}
    elif (times := _times(numbered)) is not None:
        places = {name: (len(_PHASES), *time) for name, time in zip(numbered, times, strict=True)}
        for name in (name for name in names if name not in places):
            phase = _phase(name)
            if phase is None or (times and (phase >= _BEFORE_ANY_TIME or min(times)[0] < 0)):
                return None
            places[name] = (phase,)
    if len(set(places.values())) < len(names):
        return names if len(names) == 1 else None
    return sorted(names, key=places.__getitem__)
