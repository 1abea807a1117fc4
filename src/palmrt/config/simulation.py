"""The definition of config/simulation.yaml, and the settings that its grids expand to."""

from itertools import product
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from palmrt.common.errors import nearest
from palmrt.config.base import Block, Count, PermutationCount, Probability, Several, Some, Text
from palmrt.config.blocks import TestName
from palmrt.inference.registry import TESTS

DesignName = Literal["Normal", "t3", "Cauchy", "BalancedAnova"]
ErrorName = Literal["Normal", "t3", "Cauchy", "LogNormal", "Multinomial"]
ComparatorName = Literal["freedman-lane", "cyclic", "residual"]
Setting = dict[str, Any]


class SettingGrid(Block):
    """Every combination of the listed values is a setting."""

    experiment: Text
    errors: Some[ErrorName]
    n: Some[Annotated[int, Field(ge=6, le=100_000)]] = [100]
    p: Some[Count] = [6]
    trials: Count | None = None
    permutations: PermutationCount | None = None

    @model_validator(mode="after")
    def _enough_rows(self) -> Self:
        if min(self.n) < 2 * max(self.p) + 2:
            raise ValueError("n must be at least 2 p + 2, for the augmented model")
        return self

    def settings(self) -> list[Setting]:
        fields = self.model_dump(exclude_none=True)
        axes = {
            k: v
            for k, v in fields.items()
            if isinstance(v, list) and k not in ("tests", "comparators")
        }
        return [fields | dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


class LocationGrid(SettingGrid):
    design: Some[DesignName]
    target_power: Some[Annotated[float, Field(ge=0, lt=1)]]
    comparators: Several[ComparatorName] = list(get_args(ComparatorName))

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if any(0 < power <= 0.1 for power in self.target_power):
            raise ValueError("target_power must be 0, for the null, or above 0.1")
        return self


class GroupGrid(SettingGrid):
    design: Some[Literal["Normal", "t3", "Cauchy"]] = ["Normal"]
    beta: Some[Annotated[float, Field(gt=-1)]] = [0.0]
    shift: Some[float] = [0.0]
    case_share: Some[Probability] = [0.5]
    tests: Some[TestName] = [name for name, test in TESTS.items() if test.target == "spread"]
    intervals: bool = False
    responses: Some[Count] = [50]
    comparators: Several[ComparatorName] = []
    imbalance: Some[float] = [0.0]
    spread_slope: Some[float] = [0.0]
    stratum_size: Some[Annotated[int, Field(ge=0)]] = [0]
    stratum_shift: Some[float] = [0.0]
    stratum_ratio: Some[Annotated[float, Field(gt=0)]] = [1.0]
    stratum_tilt: Some[Annotated[float, Field(ge=0, lt=0.5)]] = [0.0]

    @model_validator(mode="after")
    def _complications_are_possible(self) -> Self:
        if min(self.p) < 2 and any([*self.imbalance, *self.spread_slope]):
            raise ValueError("imbalance and spread_slope need a covariate, so p of at least 2")
        if 1 in self.stratum_size:
            raise ValueError("stratum_size must be at least 2, or 0 for no strata")
        return self

    @model_validator(mode="after")
    def _two_groups(self) -> Self:
        if min(self.n) * min(min(self.case_share), 1 - max(self.case_share)) < 3:
            raise ValueError("case_share must leave at least 3 rows in each group")
        return self


class Preset(Block):
    trials: Count = 1000
    permutations: PermutationCount = 999
    power_trials: Annotated[int, Field(ge=200)] = 40_000
    conventions: Literal["authors", "palmrt"] = "authors"
    location: list[LocationGrid] = []
    groups: list[GroupGrid] = []

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.location and not self.groups:
            raise ValueError("give at least one grid under location or groups")
        return self

    def settings(self) -> list[Setting]:
        shared = self.model_dump(exclude={"location", "groups"})
        return [
            shared | {"family": family} | setting
            for family, grids in (("location", self.location), ("groups", self.groups))
            for grid in grids
            for setting in grid.settings()
        ]


class Simulation(Block):
    preset: Text
    presets: dict[Annotated[str, Field(pattern=r"^[\w-]+$")], Preset]

    @model_validator(mode="after")
    def _preset_exists(self) -> Self:
        if self.preset not in self.presets:
            raise ValueError(
                f"there is no preset {self.preset!r}. {nearest(self.preset, self.presets)}"
            )
        return self
