"""Where the workflow's files are: inside an installed wheel, or at the root of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parents[1]

SNAKEFILE = ROOT / "Snakefile"
OWN_SNAKEFILES = {
    path.resolve()
    for path in (SNAKEFILE, ROOT / "workflow" / "Snakefile", ROOT / "workflow" / "simulation.smk")
}
CONFIGS = ROOT / "config"
PROFILES = ROOT / "workflow" / "profiles"
