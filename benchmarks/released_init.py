"""The findings of what `init` wrote in version 1.3.0. `defaults.py` runs this with that version.

It reads a table's path and some keys from each line of its input, and answers each with a line.
"""

import json
import sys
from importlib import import_module
from unittest.mock import MagicMock

# That version imports a reader of old workbooks, which is no longer installed and is not used here.
sys.modules["xlrd"] = MagicMock()
starter = import_module("palmrt.cli.init.starter")
answers = import_module("palmrt.cli.init.answers").Answers("group")
analysis = import_module("palmrt.config.analysis")
yaml_file = import_module("palmrt.config.yaml_file")
running = import_module("palmrt.analysis.running")

for line in sys.stdin:
    path, keys = json.loads(line)
    text = starter.starter_config({"table": analysis.TableFile(path=path)}, [], answers)
    written = yaml_file.parse_yaml(text, "init")
    if "cells" in keys.get("table", {}):  # `init` proposed no markers
        for key in ("proportions", "transform", "responses"):
            written.pop(key, None)
    config = analysis.Analysis(**written | keys)
    quick = {"intervals": False, "permutations": 199, "max_permutations": config.most_permutations}
    tests = [config.findings.level or "moderated"]
    study = running.study_of(config.model_copy(update=quick | {"tests": tests}))
    rows = (row for row in study.effect_rows if row.contrast.question.sides[0] == "case")
    found = [study.cohort.responses[row.position] for row in rows if study.differences(row)[0]]
    print(json.dumps(found), flush=True)
