"""`snakemake --logger palmrt`. Snakemake finds its plugins by the names of their packages."""

from palmrt.cli.terminal import LogHandler

__all__ = ["LogHandler"]
