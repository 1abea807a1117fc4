"""The config is read once, by Snakemake's main process, and its jobs inherit that reading.

A cluster job parses the Snakefile again. It would see later edits of the file, and a shell on the
way would read the `--config` values. So it gets the config through its environment instead.
"""

import base64
import json
import os
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

from palmrt.config.merging import merged_config, recovered
from palmrt.pipeline.snakemake_private import Engine

_VARIABLE = "PALMRT_FROZEN_"
_LONGEST_VARIABLE = 100_000
"""Linux allows 131,072 bytes."""


@dataclass(frozen=True)
class FrozenConfig:
    content: dict[str, Any]
    files: list[str]
    warnings: list[str] = field(default_factory=list)

    def packed(self) -> str:
        """In letters and digits that no shell would touch."""
        text = json.dumps(asdict(self), default=str)
        return base64.urlsafe_b64encode(zlib.compress(text.encode())).decode()

    @classmethod
    def unpacked(cls, packed: str) -> "FrozenConfig":
        return cls(**json.loads(zlib.decompress(base64.urlsafe_b64decode(packed))))


def _read(engine: Engine, given: dict[str, Any]) -> FrozenConfig:
    files, overrides = engine.config_sources
    if engine.is_module:
        content, warnings = recovered(given, [*engine.outer_config_files, *files])
        return FrozenConfig(content, [], warnings)
    return FrozenConfig(given | merged_config(files, overrides), files)


def frozen_config(engine: Engine, given: dict[str, Any]) -> FrozenConfig:
    # A workflow may use the module more than once, and every process does so in the same order.
    name = f"{_VARIABLE}{sum(each.startswith(_VARIABLE) for each in engine.passed_variables)}"
    if not engine.is_main_process and name in os.environ:
        engine.pass_variable(name)
        return FrozenConfig.unpacked(os.environ[name])
    frozen = _read(engine, given)
    if len(packed := frozen.packed()) > _LONGEST_VARIABLE:
        frozen.warnings.append("The config is too long to freeze. Do not edit it during the run.")
        return frozen
    os.environ[name] = packed
    engine.pass_variable(name)
    if not engine.is_module:
        engine.forget_config_sources()
    return frozen
