"""Reading a YAML config as it was typed."""

import re
from pathlib import Path
from typing import Any

import yaml

from palmrt.common import limits
from palmrt.common.encoding import decode
from palmrt.common.errors import InputError
from palmrt.common.files import PathLike


class _AsTyped(yaml.SafeLoader):
    """Leaves scalars as text, since YAML would read `010` as 8, `1.10` as 1.1 and `No` as false.

    The config's fields convert them, knowing which type is meant.
    """

    yaml_implicit_resolvers = {
        start: [entry for entry in entries if entry[0].endswith((":null", ":merge"))]
        for start, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key {key.value!r} is given twice; keep one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_yaml(path: PathLike) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the config's path.") from None
    if len(data) > limits.CONFIG_BYTES:
        raise InputError(f"{path} is too large for a config. Is it the data table?")
    return parse_yaml(decode(data, str(path))[0], path)


def parse_yaml(text: str, path: PathLike) -> dict[str, Any]:
    text = text.replace("\xa0", " ")
    text = re.sub(r"(?m)^[ \t]+|(?<=:)\t+", lambda space: space[0].replace("\t", "  "), text)
    text = re.sub(r"(?m)[ \t]+(?=\r?$)", "", text)
    try:
        content = yaml.load(text, _AsTyped)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}: {error.problem}. Indent with spaces, and put patterns, paths "
            "and names with punctuation in 'single quotes'."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {error}. Remove that character.") from None
    if not isinstance(content, dict):
        raise InputError(
            f"{path} holds no 'key: value' lines. `palmrt init TABLE` writes a config."
        )
    return content
