"""The command line, and its one-line errors."""

import argparse
import os
import re
import sys
from collections.abc import Sequence

from nudgelib import checks
from nudgelib.companion.cli import commands, reconstruction
from nudgelib.errors import InputError, NotebookFailed, SolveError, SweepError


def parser() -> argparse.ArgumentParser:
    """The commands and their options."""
    top = argparse.ArgumentParser(
        prog="nudgelib", description="Notebooks on adaptive nudging for Navier–Stokes flows."
    )
    subparsers = top.add_subparsers(dest="command", required=True)
    purposes = {
        "paper": "regenerate every table and figure of the paper",
        "notebook": "run one notebook",
        "reconstruct": "find pressure and forces from PIV frames or particle tracks",
        "lab": "open JupyterLab; further options go to it",
        "docs": "build the notebooks and the pages into one site",
        "check": "compare a rerun with the committed data",
        "bench": "measure speed and memory",
        "cache": "show the size of the cache",
    }
    sub = {
        name: subparsers.add_parser(name, help=text, description=text)
        for name, text in purposes.items()
    }
    for name in ("paper", "notebook", "bench"):
        sub[name].add_argument("--quick", action="store_true", help="coarse settings")
        sub[name].add_argument("--out", metavar="DIR", help="where the results go")
    for name in ("paper", "notebook", "check"):
        sub[name].add_argument("--no-cache", action="store_true", help="recompute everything")
    for name in ("paper", "notebook", "check", "reconstruct", "lab"):
        text = "how many processes compute at once; by default, one for each core of the job"
        sub[name].add_argument("--workers", type=int, metavar="N", help=text)
    sub["notebook"].add_argument(
        "name",
        metavar="NAME",
        help="one of ours, such as 02_accuracy or 02, or the path of any .ipynb",
    )
    sub["notebook"].add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a parameter",
    )
    sub["check"].add_argument(
        "folder", metavar="DIR", nargs="?", help="a rerun; without it, rerun the paper"
    )
    sub["check"].add_argument("--reference", metavar="DIR", help="compare with this run instead")
    sub["bench"].add_argument(
        "parts",
        nargs="*",
        help="steps (default), large, agreement, bias, adapting, observing, size, memory, "
        "sliders, reconstruct, short, plate, paper",
    )
    sub["docs"].add_argument("--out", metavar="DIR", help="the site goes to DIR/site")
    sub["docs"].add_argument(
        "--check", action="store_true", help="only look for broken links and missing docstrings"
    )
    sub["cache"].add_argument("--clear", action="store_true", help="empty it")
    reconstruction.add_arguments(sub["reconstruct"])
    return top


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # argparse would take a value such as -1e-3 for an option.
    shielded = [f"\0{w}" if k > 1 and words[k - 2] == "-p" else w for k, w in enumerate(words)]
    if words[:1] == ["reconstruct"]:
        shielded = [f" {w}" if re.fullmatch(r"-[\d.]+(e[-+]?\d+)?", w, re.I) else w for w in words]
    args, extra = parser().parse_known_args(shielded)
    if extra and args.command != "lab":
        parser().error(f"unrecognized arguments: {' '.join(extra)}")
    args.options = extra
    args.parameters = [(k, v.removeprefix("\0")) for k, v in getattr(args, "parameters", [])]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        if (workers := getattr(args, "workers", None)) is not None:
            checks.number("--workers", workers, least=1, whole=True)
            os.environ["NUDGELIB_WORKERS"] = str(workers)
        if args.command == "reconstruct":
            return reconstruction.reconstruct(args)
        return getattr(commands, args.command)(args)
    except KeyboardInterrupt:
        resumes = " The same command goes on from the last checkpoint."
        print("\nInterrupted." + resumes * (args.command != "reconstruct"), file=sys.stderr)
        sys.stdout.flush()
        os._exit(130)  # at once: a tidy exit would wait for the kernels, which follow anyway
    except (InputError, NotebookFailed, SolveError, SweepError, OSError, ImportError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
