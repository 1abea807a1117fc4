"""What the steps that build on a folder's results share."""

from pathlib import Path

from palmrt.analysis.contents import edited_sources, ledger_of
from palmrt.analysis.folder import load_study
from palmrt.analysis.study import Study
from palmrt.common.errors import InputError
from palmrt.common.files import read_json
from palmrt.config.analysis import Analysis


def own_study(outdir: Path, *also_reads: str, config: Analysis | None = None) -> Study:
    """Load a study, unless a file that the step would build on was edited during the run.

    With a `config`, the step does not build on run.json.
    """
    names = (config or Analysis(**read_json(outdir / "run.json")["config"])).comparisons
    sources = ["gather"] if config else ["gather", "provenance"]
    for folder in (outdir, *(outdir / "comparisons" / name for name in names)):
        ledger = ledger_of(folder)
        steps = [*sources, *(also_reads if folder == outdir else ())]
        for name in (name for step in steps for name in edited_sources(ledger, step)):
            raise InputError(
                f"{folder / name} was changed during the run, and the report is built only from "
                "palmrt's own files. Run again, which keeps your version in earlier/."
            )
    return load_study(outdir, config)
