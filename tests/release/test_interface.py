"""Every name that the last release offered still works."""

import json
from pathlib import Path

import interface
import pytest

from palmrt import cli
from palmrt.config.analysis import Analysis
from palmrt.config.simulation import Simulation

RELEASED = json.loads((Path(__file__).parent / "1.3.0/interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_function_keeps_its_arguments_and_their_defaults(name):
    now = interface.signatures()[name]
    assert [each for each in RELEASED["signatures"][name] if each not in now] == []


def test_conditions_keep_their_attributes():
    assert set(RELEASED["conditions"]) <= set(interface.condition_attributes())


def test_commands_keep_their_flags():
    assert set(RELEASED["commands"]) <= set(interface.command_words(cli._parser()))
    assert set(RELEASED["shipped configs"]) <= set(cli.SHIPPED)


@pytest.mark.parametrize(("model", "pin"), [(Analysis, "analysis"), (Simulation, "simulation")])
def test_config_keys_keep_their_names(model, pin):
    assert RELEASED[f"{pin} keys"].keys() <= dict(interface.config_keys(model)).keys()


def test_the_targets_and_the_rules_that_a_profile_sizes_keep_their_names():
    named = {"all", "calibrate", "prepare", "test_responses", "calibrate_responses", "figures"}
    assert named <= set(RELEASED["rules"]) & set(interface.rule_names())
