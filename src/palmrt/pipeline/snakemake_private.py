"""Every use of what Snakemake does not promise to keep as it is.

A run stops with a plain message if one of these is gone, and tests/test_private_interfaces.py
checks them. The one use elsewhere is the top-level Snakefile's `workflow.include`.
"""

from functools import reduce
from typing import Any

from palmrt.common.errors import InputError

NOTHING_TO_DO = "Nothing to be done"
LOG_HINT = "Complete log(s): "
"""How two messages start that have no event of their own for a logger plugin."""


class Engine:
    """The `workflow` object of a Snakefile."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    def _get(self, path: str) -> Any:
        try:
            return reduce(getattr, path.split("."), self._workflow)
        except AttributeError:
            raise InputError(
                f"this version of Snakemake has no workflow.{path}, which palmrt needs. Upgrade "
                "palmrt, or install the Snakemake that its envs/constraints.txt names."
            ) from None

    @property
    def main_snakefile(self) -> str:
        return str(self._get("main_snakefile"))

    def has_rule(self, name: str) -> bool:
        return bool(self._get("is_rule")(name))

    @property
    def is_module(self) -> bool:
        return bool(self._get("modifier.parent_modifier"))

    @property
    def is_main_process(self) -> bool:
        """A cluster's jobs parse the Snakefile too."""
        return bool(self._get("is_main_process"))

    @property
    def config_sources(self) -> tuple[list[str], list[str]]:
        """The command's config files and `--config` values, which palmrt reads again as typed."""
        files = self._get("config_settings.configfiles")
        return list(map(str, files)), list(self._get("config_settings.config_args") or ())

    @property
    def outer_config_files(self) -> list[str]:
        """Those of the `configfile:` lines of a workflow that has this one as a module."""
        return list(map(str, self._get("configfiles")))

    def forget_config_sources(self) -> None:
        """So that no job reads the files again, and no shell on the way reads the values."""
        settings = self._get("config_settings")
        settings.configfiles = []
        settings.config_args = []

    @property
    def passed_variables(self) -> list[str]:
        return list(self._get("envvars"))

    def pass_variable(self, name: str) -> None:
        """To the jobs' environment, as `envvars:` does with a name that is known beforehand."""
        self._get("register_envvars")(name)

    @property
    def deploys_conda(self) -> bool:
        methods = self._get("deployment_settings.deployment_method")
        return any(method.name == "CONDA" for method in methods)

    @property
    def overlooks_killed_jobs(self) -> bool:
        """Whether the generic executor runs without a command that gives a job's status."""
        return getattr(self._get("executor_settings"), "status_cmd", "") is None
