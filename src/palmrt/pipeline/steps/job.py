"""One job of the fan-out: a response, a batch of them, a marker set, or the whole matrix.

This module imports NumPy and Numba alone, as anything more would cost as much as its arithmetic.
"""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from palmrt.common.files import PathLike, digest, read_json, replacing, write_json
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import Options, compile_kernels, outcomes_of, set_outcomes
from palmrt.inference.registry import kernel_families
from palmrt.inference.results import Outcome

Tested = list[list[list[Outcome]]]
"""By response (or the one set), contrast and test."""


@dataclass(frozen=True)
class Job:
    matrix: ResponseMatrix
    design: Design
    tests: list[str]
    options: Options
    is_set: bool = False

    def save(self, folder: Path, code: str) -> str:
        """Write the job under a name made from all that its result depends on, and return that.

        A result is therefore reused exactly when it still holds, and never goes stale.
        """
        design = self.design
        arrays = {"exposure": design.exposure, "z": design.z, "strata": design.strata}
        described = {name: value for name, value in vars(design).items() if name not in arrays}
        arrays |= self.matrix.parts
        settings = [described, self.tests, asdict(self.options), self.is_set]
        shapes = {name: array.shape for name, array in arrays.items()}
        name = digest(code, settings, shapes, *(array.tobytes() for array in arrays.values()))
        with replacing(folder / f"{name}.npz") as partial:
            np.savez(partial, allow_pickle=False, settings=json.dumps(settings), **arrays)
        return name

    @classmethod
    def load(cls, path: PathLike) -> "Job":
        with np.load(path) as file:
            described, tests, options, is_set = json.loads(str(file["settings"]))
            design = Design(
                **described, exposure=file["exposure"], z=file["z"], strata=file["strata"]
            )
            parts = {p.name: file[p.name] for p in fields(ResponseMatrix) if p.name in file}
            return cls(ResponseMatrix(**parts), design, tests, Options(**options), is_set)

    def outcomes(self) -> Tested:
        if not self.is_set:
            return outcomes_of(self.matrix, self.design, self.tests, self.options)
        visits = self.matrix.visits  # a sample counts if any member uses it
        most = None if visits is None else visits.max(axis=1, keepdims=True)
        return [[set_outcomes(self.matrix.values, self.design.of_response(most, 0), self.options)]]


def run_job(source: PathLike, target: PathLike) -> None:
    job = Job.load(source)
    compile_kernels(kernel_families(job.tests))
    tested = job.outcomes()
    write_json(target, [[list(map(vars, tests)) for tests in contrasts] for contrasts in tested])


def read_job_outcomes(path: PathLike) -> Tested:
    """What `run_job` wrote."""
    return [
        [[Outcome(**each) for each in tests] for tests in contrasts]
        for contrasts in read_json(path)
    ]
