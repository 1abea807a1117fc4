"""One job of the fan-out: a response, a batch of them, a marker set, or the whole matrix.

This module imports NumPy and Numba alone, as anything more would cost as much as its arithmetic.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from palmrt.common.arrays import arrays_of, put_arrays
from palmrt.common.files import PathLike, digest, read_json, replacing, write_json
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import (
    Options,
    compile_kernels,
    outcomes_of,
    set_outcomes,
)
from palmrt.inference.registry import kernel_families
from palmrt.inference.results import Outcome

Tested = list[list[list[Outcome]]]
"""By response (or the one set), contrast and test."""


@dataclass(frozen=True)
class Job:
    contrasts: list[tuple[ResponseMatrix, Design]]
    tests: list[str]
    options: Options
    is_set: bool = False
    label: str = ""
    """What it tests, for its file's name alone."""

    def outcomes(self) -> Tested:
        compile_kernels(kernel_families(self.tests))
        if self.is_set:
            ((matrix, design),) = self.contrasts
            return [[set_outcomes(matrix, design, self.options)]]
        by_contrast = outcomes_of(self.contrasts, self.tests, self.options)
        return [list(contrasts) for contrasts in zip(*by_contrast, strict=True)]

    def save(self, folder: Path, prefix: str, code: str) -> str:
        """Write the job under a name made from all that its result depends on, and return that.

        A result is therefore reused exactly when it still holds, and never goes stale.
        """
        arrays: dict[str, Any] = {}
        designs = []
        for place, (matrix, design) in enumerate(self.contrasts):
            put_arrays(matrix, f"{place}.matrix.", arrays)
            designs.append(put_arrays(design, f"{place}.design.", arrays))
        settings = [designs, self.tests, asdict(self.options), self.is_set]
        shapes = {name: array.shape for name, array in arrays.items()}
        key = digest(code, settings, shapes, *(array.tobytes() for array in arrays.values()))
        name = f"{prefix}.{key}"
        with replacing(folder / f"{name}.npz") as partial:
            np.savez(partial, allow_pickle=False, settings=json.dumps(settings), **arrays)
        return name

    @classmethod
    def load(cls, path: PathLike) -> "Job":
        contrasts = []
        with np.load(path) as file:
            designs, tests, options, is_set = json.loads(str(file["settings"]))
            for place, described in enumerate(designs):
                matrix = ResponseMatrix(**arrays_of(ResponseMatrix, f"{place}.matrix.", file))
                design = Design(**described, **arrays_of(Design, f"{place}.design.", file))
                contrasts.append((matrix, design))
        return cls(contrasts, tests, Options(**options), is_set)


def run_job(source: PathLike, target: PathLike) -> None:
    tested = Job.load(source).outcomes()
    write_json(target, [[list(map(vars, tests)) for tests in contrasts] for contrasts in tested])


def read_job_outcomes(path: PathLike) -> Tested:
    """Read what `run_job` wrote."""
    return [
        [[Outcome(**each) for each in tests] for tests in contrasts]
        for contrasts in read_json(path)
    ]
