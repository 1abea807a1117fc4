"""What the release offered is still there. Additions pass; any other change fails."""

import inspect
import json
from pathlib import Path

import interface
import pytest

from palmrt import cli
from palmrt.config.analysis import Analysis
from palmrt.config.simulation import Simulation

PINS = {"1.0.0": "interface.json"} | {v: f"{v}/interface.json" for v in ("1.1.0", "1.2.0")}


@pytest.fixture(params=PINS)
def released(request):
    return json.loads((Path(__file__).parent / PINS[request.param]).read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def rule_names():
    return interface.rule_names()


def assert_only_options_are_added(old, new):
    by_position = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    assert new[: len(by_position)] == by_position
    assert not [parameter for parameter in old if parameter not in new]
    required = repr(inspect.Parameter.empty)
    assert not [parameter for parameter in new if parameter not in old and parameter[2] == required]


def test_signatures_gain_only_optional_arguments(released):
    for name, old in released["signatures"].items():
        assert_only_options_are_added(old, interface.signatures()[name])


def test_conditions_keep_their_attributes(released):
    assert set(released["conditions"]) <= set(interface.condition_attributes())


def test_commands_keep_their_flags_and_require_no_more(released):
    old, new = set(released["commands"]), set(interface.command_words(cli._parser()))
    assert old <= new
    released_commands = {tuple(word.split()[:2]) for word in old}
    added = [word for word in new - old if tuple(word.split()[:2]) in released_commands]
    assert not [word for word in added if "required=True" in word]
    assert set(released["shipped configs"]) <= set(cli.SHIPPED)


@pytest.mark.parametrize(("model", "pin"), [(Analysis, "analysis"), (Simulation, "simulation")])
def test_config_keys_keep_their_defaults(model, pin, released):
    old, new = released[f"{pin} keys"], dict(interface.config_keys(model))
    for key, default in old.items():
        if key.endswith("tests"):  # more tests add rows to the results
            assert new[key][: len(default)] == default
        elif default == "required":  # a config that gives it still works if it becomes optional
            assert key in new
        else:
            assert new[key] == default, key
    released_blocks = {key.rpartition(".")[0] for key in old}
    added = [key for key in new if key not in old and key.rpartition(".")[0] in released_blocks]
    assert not [key for key in added if new[key] == "required"]


@pytest.mark.xdist_group("rule names")
def test_rules_keep_their_names(released, rule_names):
    assert set(released["rules"]) <= set(rule_names)
