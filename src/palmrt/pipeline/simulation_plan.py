"""The jobs of the simulations' workflow."""

import json
from collections.abc import Callable
from typing import Any

from palmrt.analysis.contents import simulation_files
from palmrt.common.files import code_digest, digest
from palmrt.inference.registry import HUBER, kernel_families
from palmrt.pipeline.guards import check_outdir
from palmrt.pipeline.resources import STATISTICS_CODE, estimate_needs
from palmrt.pipeline.session import Session, stopping_at_a_mistake

_CODE = ("simulation/comparators.py", "simulation/generators.py", "simulation/trials.py")


class SimulationPlan:
    def __init__(self, session: Session) -> None:
        config = session.plan.config
        self.preset = session.simulation.preset
        with stopping_at_a_mistake():
            check_outdir(config, simulation_files(self.preset))
        code = code_digest(*STATISTICS_CODE, *_CODE)
        chosen = session.simulation.presets[self.preset].settings()
        seeded: list[dict[str, Any]] = [{"seed": config.seed} | setting for setting in chosen]
        self.settings = {digest(code, setting): setting for setting in seeded}
        """Each is under a name made from all that its result depends on."""
        self.kernels = kernel_families(
            {n for each in seeded for n in each.get("tests", [HUBER.name])}
        )

    def as_json(self, wildcards: Any) -> str:
        return json.dumps(self.settings[wildcards.setting])

    def needs(self, resource: str) -> Callable[[Any, int], int]:
        def amount(wildcards: Any, attempt: int) -> int:
            setting = self.settings[wildcards.setting]
            sizes = (setting[key] for key in ("n", "p", "trials", "permutations"))
            n, columns, trials, permutations = sizes
            needs = estimate_needs(
                n, columns, trials, permutations, setting.get("intervals", False)
            )
            return attempt * int(needs[resource])

        return amount
