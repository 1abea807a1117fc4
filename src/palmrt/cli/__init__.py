"""The `palmrt` command: its arguments here, and a module for each of its longer subcommands."""

import argparse
import io
import shlex
import subprocess
import sys
from pathlib import Path

from palmrt import __version__
from palmrt.bundle import ROOT
from palmrt.cli.run import SHIPPED, config_path, run
from palmrt.common.errors import InputError
from palmrt.common.files import why_unwritable
from palmrt.config.analysis import DEMO_TABLE
from palmrt.config.merging import merged_config, resolve
from palmrt.inference.registry import KERNEL_FAMILIES
from palmrt.pipeline.process import MISTAKE, lasting_imports


def _init(arguments: argparse.Namespace) -> None:
    with lasting_imports():
        from palmrt.cli.init import init

    init(arguments)


def _start(arguments: argparse.Namespace) -> None:
    with lasting_imports():
        from palmrt.cli.start import start

    start(arguments)


def _check(arguments: argparse.Namespace) -> None:
    with lasting_imports():
        from palmrt.cli.check import describe

    files = [config_path(name) for name in (arguments.file, *arguments.configfile)]
    config = resolve(merged_config(files, arguments.config), files)[0]
    if config.is_demo and not Path(DEMO_TABLE).exists():
        from palmrt.simulation.demo import write_demo

        write_demo(DEMO_TABLE)
    for file in config.files.values():
        if file.url and not Path(file.name).exists():
            raise InputError(
                f"{file.name} is not here yet. `palmrt run` downloads it from {file.url}"
            )
    print(describe(config))


def _demo(arguments: argparse.Namespace) -> None:
    from palmrt.simulation.demo import write_demo_folder

    config = write_demo_folder(Path(arguments.folder))
    print(
        f"Wrote a synthetic cohort and its config to {config.parent}. To analyse it:\n"
        f"  cd {shlex.quote(str(config.parent))}\n  palmrt run {config.name}"
    )


def _compile(arguments: argparse.Namespace) -> None:
    from palmrt.inference.kernels.cache import cache_folder

    script = [sys.executable, str(ROOT / "scripts" / "compile_kernels.py")]
    compilers = [
        subprocess.Popen([*script, family], stdout=subprocess.DEVNULL) for family in KERNEL_FAMILIES
    ]
    statuses = [compiler.wait() for compiler in compilers]
    if any(statuses):
        sys.exit("The tests did not compile. The messages above say why.")
    print(f"The compiled tests are in {cache_folder()}")


def _compare(arguments: argparse.Namespace) -> None:
    from palmrt.compare.output import compare

    studies = [arguments.first, *arguments.others]
    try:
        print(
            compare(
                studies, Path(arguments.output), arguments.mapping, arguments.fdr, arguments.method
            )
        )
    except OSError as error:
        unknown = f"{error.filename}: {error.strerror}. Check that path."
        raise InputError(why_unwritable(error, arguments.output) or unknown) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="palmrt", description="Robust permutation tests for cytometry cohorts."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    start = commands.add_parser("start", help="go from a table to its report in your browser")
    start.add_argument(
        "files", nargs="*", metavar="FILE", help="a table and its sample sheets, or a config"
    )
    start.add_argument("--port", type=int, default=0, help="default: any free one")
    start.add_argument("--no-browser", action="store_true", help="only print the page's address")
    start.set_defaults(action=_start)

    demo = commands.add_parser("demo", help="write a synthetic table and its config, to copy from")
    demo.add_argument("folder", nargs="?", default="palmrt-demo", help="default: palmrt-demo")
    demo.set_defaults(action=_demo)

    init = commands.add_parser(
        "init", help="look at a table, ask what it does not show, and write a config"
    )
    init.add_argument(
        "table", metavar="TABLE", help="a text, Excel, Parquet or .h5ad file, or a folder"
    )
    init.add_argument("more", nargs="*", default=[], metavar="MORE", help="files to stack or join")
    init.add_argument(
        "--metadata", action="append", default=[], help="a table to join on an id; can be repeated"
    )
    init.add_argument(
        "--exposure",
        action="append",
        help="the column of the groups, or of a number or a survival time; repeat it for a list",
    )
    init.add_argument("--event", help="the column of the events, for a survival time")
    init.add_argument("--reference", help="the control group")
    init.add_argument(
        "--like", choices=["my-lc"], help="repeat the analysis of the Long-COVID study"
    )
    init.add_argument("--sheet", help="the workbook's sheet")
    init.add_argument("--populations-as-rows", action="store_true", help="the samples are columns")
    init.add_argument(
        "-o", "--output", help="default: the table's name with .yaml; - only prints it"
    )
    init.set_defaults(action=_init)

    check = commands.add_parser("check", help="show what a config would analyse")
    check.add_argument("file", metavar="CONFIG")
    check.add_argument("--config", nargs="*", default=[], metavar="KEY=VALUE", help="override keys")
    check.add_argument("--configfile", nargs="*", default=[], metavar="FILE", help="merged in turn")
    check.set_defaults(action=_check)

    compare = commands.add_parser("compare", help="see whether findings replicate in other studies")
    compare.add_argument(
        "first",
        metavar="STUDY",
        help="a result folder, a table of results, or my-lc for the published Long-COVID results",
    )
    compare.add_argument("others", nargs="+", metavar="OTHER", help="each is set against the first")
    compare.add_argument("-o", "--output", required=True, metavar="OUTDIR")
    compare.add_argument("--mapping", help="a table of response names, a column for each study")
    compare.add_argument(
        "--fdr", type=float, default=0.05, help="of the replications; default 0.05"
    )
    compare.add_argument(
        "--method",
        choices=("bh", "adafilter"),
        default="bh",
        help="adafilter has more power, if the studies are independent; default bh",
    )
    compare.set_defaults(action=_compare)

    compiling = commands.add_parser(
        "compile",
        help="compile the tests now, so that no run has to",
        description="Compile the tests for this CPU, into PALMRT_CACHE_DIR or the user's cache.",
    )
    compiling.set_defaults(action=_compile)

    running = commands.add_parser(
        "run",
        help="run the workflow",
        description=(
            "Run the workflow. Other arguments go to Snakemake, such as "
            "--profile slurm, --verbose, --dry-run, or the targets calibrate and simulate. "
            "With only --cores and --config, the analysis runs in this process, which is quicker."
        ),
    )
    running.add_argument(
        "file",
        nargs="?",
        metavar="CONFIG",
        help=f"a file, or one of {', '.join(SHIPPED)}; default: demo",
    )
    return parser


def main() -> None:
    words = sys.argv[1:]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if words[:1] == ["run"] and words[1:2] not in (["-h"], ["--help"]):
            run(words[1:])
        arguments = _parser().parse_args(words)
        arguments.action(arguments)
    except InputError as error:
        sys.exit(f"{MISTAKE}{error}")
    except OSError as error:
        if cause := why_unwritable(error, Path.cwd()):
            sys.exit(f"{MISTAKE}{cause}")
        raise
