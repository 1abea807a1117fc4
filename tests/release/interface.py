"""Describes the public interface of whichever palmrt is installed. Run it to print that as JSON."""

import argparse
import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile

import numpy as np
from pydantic import BaseModel

import palmrt
from palmrt import cli
from palmrt.bundle import CONFIGS, SNAKEFILE
from palmrt.config.analysis import Analysis
from palmrt.config.simulation import Simulation


def signatures():
    return {
        name: [
            [parameter.name, parameter.kind.name, repr(parameter.default)]
            for parameter in inspect.signature(getattr(palmrt, name)).parameters.values()
        ]
        for name in palmrt.__all__
        if name != "InputError"  # a built-in exception has no signature
    }


def condition_attributes():
    y, x = np.arange(8.0) ** 2, np.arange(8) % 2
    conditions = palmrt.check_conditions(y, x, fit=lambda y, *_: y, evaluate=np.std, trials=1)
    fields = [field.name for field in dataclasses.fields(conditions)]
    return sorted({*fields, *(name for name in dir(conditions) if not name.startswith("_"))})


def command_words(parser, prefix="palmrt"):
    """Each command with each of its flags and positional arguments."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from command_words(command, f"{prefix} {name}")
        else:
            for word in action.option_strings or [action.metavar]:
                yield f"{prefix} {word} (nargs={action.nargs}, required={action.required})"


def blocks_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [block for part in getattr(annotation, "__args__", ()) for block in blocks_in(part)]


def config_keys(model, prefix=""):
    """Each dotted key with its default. A block's default is that of its own keys."""
    for name, field in model.model_fields.items():
        key, blocks = prefix + (field.alias or name), blocks_in(field.annotation)
        default = "a block" if isinstance(field.default, BaseModel) else field.default
        yield key, "required" if field.is_required() else default
        for block in blocks:
            yield from config_keys(block, f"{key}.")


def rule_names(snakefile=SNAKEFILE):
    names = set()
    for config in ("config.yaml", "my-lc.yaml"):
        command = [sys.executable, "-m", "snakemake", "--list-rules", "--snakefile", snakefile]
        with tempfile.TemporaryDirectory() as folder:
            listing = subprocess.check_output(
                [*command, "--configfile", CONFIGS / config], cwd=folder, text=True
            )
        names |= {line.split()[0] for line in listing.splitlines() if line[:1].islower()}
    return sorted(names)


if __name__ == "__main__":
    description = {
        "signatures": signatures(),
        "conditions": condition_attributes(),
        "commands": sorted(command_words(cli._parser())),
        "shipped configs": sorted(cli.SHIPPED),
        "analysis keys": dict(config_keys(Analysis)),
        "simulation keys": dict(config_keys(Simulation)),
        "rules": rule_names(),
    }
    print(json.dumps(description, indent=1))
