"""Deciding what the values are, and the scale that follows from that."""

from collections.abc import Iterator

from palmrt.cohort.responses import Readings
from palmrt.cohort.scale import scale_of
from palmrt.common.messages import Message, decided
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Transform
from palmrt.inference.design import Design


def _as_measured(readings: Readings, design: Design, config: Analysis) -> Iterator[Message]:
    rule = config.transform or Transform(name="none")
    keys = {"values": config.values or "amounts", "absent_as_zero": bool(config.absent_as_zero)}
    sentence = f"The responses are analysed {scale_of(rule).in_words}."
    yield decided("scale", sentence, transform=rule.written(), **keys)


SCALE_DECISIONS = (_as_measured,)
