"""What each command does. Heavy imports wait until a command needs them."""

import os
import shutil
import sys
import sysconfig
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from nudgelib import disks
from nudgelib.companion.cli.notebooks import Job, find, prepare
from nudgelib.companion.parameters.catalogue import NOTEBOOKS
from nudgelib.companion.places import checkout, extract, shipped
from nudgelib.errors import InputError
from nudgelib.launcher import leave_launcher
from nudgelib.storage import cache as store

PAPER = list(NOTEBOOKS)[:4]


def paper(args: Namespace) -> int:
    """Run the paper's four notebooks."""
    return _run(_paper(args.quick), args.out, args.no_cache)


def notebook(args: Namespace) -> int:
    """Run one notebook: ours by its name or number, or any by its path."""
    job = prepare(find(args.name), args.parameters, args.quick)
    if "output_dir" in job.given and args.out is not None:
        raise InputError("Give --out or -p output_dir, not both.")
    return _run([job], job.given.pop("output_dir", args.out), args.no_cache)


def check(args: Namespace) -> int:
    """Compare a rerun with the committed data; the status is 1 if they differ."""
    from nudgelib.companion.report.drift import drifts

    if args.folder is None:
        args.folder = _build() / "check"
        _run(_paper(False), args.folder, args.no_cache)
    with tempfile.TemporaryDirectory() as scratch:
        reference = _data(args.reference) if args.reference else _committed(Path(scratch))
        if reference.resolve() == _data(args.folder).resolve():
            raise InputError("That would compare the reference with itself. Give a rerun's folder.")
        compared, lines = drifts(_data(args.folder), reference)
    print(*lines, f"Compared {', '.join(compared)}: {'DRIFT' if lines else 'no drift'}.", sep="\n")
    return int(bool(lines))


def lab(args: Namespace) -> int:
    """Start JupyterLab on this machine's loopback address."""
    folder = shipped("notebooks")
    if checkout() is None:
        folder = Path("notebooks")
        folder.mkdir(exist_ok=True)
        for file in shipped("notebooks").glob("*.ipynb"):
            if not (folder / file.name).exists():
                shutil.copyfile(file, folder / file.name)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    os.environ["PATH"] = f"{sysconfig.get_path('scripts')}{os.pathsep}{os.environ.get('PATH', '')}"
    if not disks.writable(Path.home()):
        for kind in ("CONFIG", "DATA"):
            os.environ.setdefault(f"JUPYTER_{kind}_DIR", str(disks.spare_folder() / "jupyter"))
    leave_launcher()
    # Jupyter may start a login shell in its terminals, which would reset the PATH.
    shell = f"--ServerApp.terminado_settings=shell_command={os.environ.get('SHELL') or 'sh'}"
    # Each default, with the spellings by which a user's own option replaces it.
    defaults = {
        "--ip=127.0.0.1": ("--ip", "--ServerApp.ip"),
        "--allow-root": ("--allow-root", "--ServerApp.allow_root"),
        f"--notebook-dir={folder.parent}": ("--notebook-dir", "--ServerApp.root_dir"),
        "--FileContentsManager.preferred_dir=notebooks": ("--notebook-dir", "--ServerApp.root_dir"),
        shell: ("--ServerApp.terminado_settings",),
    }
    given = {option.split("=")[0] for option in args.options}
    options = [option for option, rivals in defaults.items() if given.isdisjoint(rivals)]
    os.execv(sys.executable, [sys.executable, "-m", "jupyterlab", *options, *args.options])


def docs(args: Namespace) -> int:
    """Build the site; the status is 1 if a link is broken or a public name has no docstring."""
    if (root := checkout()) is None:
        raise InputError("The site is built from a checkout. Run ./run docs in one.")
    if not all(map(find_spec, ("myst_nb", "furo", "sphinx-mathjax-offline"))):
        raise InputError(f'The site needs Sphinx. Install it with: pip install -e "{root}[docs]"')
    sys.path.insert(0, str(root / "docs"))
    from site_builder.build import build_site

    site = None if args.check else Path(args.out or _build()).expanduser().resolve() / "site"
    problems = build_site(root, site)
    print(*problems, f"Problems found: {len(problems) or 'none'}.", sep="\n")
    if site:
        print(f"Open {(site / 'index.html').as_uri()} in a browser.")
    return int(bool(problems))


def bench(args: Namespace) -> int:
    """Measure speed and memory."""
    from nudgelib.companion.bench.report import report

    report(args.parts, args.quick, Path(args.out or _build()))
    return 0


def cache(args: Namespace) -> int:
    """Show the size of the cache, or empty it."""
    if args.clear and (busy := store.clear()):
        print(f"{busy} entries are in use, and stay.")
    store.trim()
    print(f"{store.cache_folder()} (limit {store.limit() / 1e9:g} GB)")
    for kind in store.KINDS:
        print(f"  {len(store.entries(kind)):4} {kind:7}{store.size(kind) / 1e6:10.1f} MB")
    return 0


def _paper(quick: bool) -> list[Job]:
    return [prepare(find(name), [], quick) for name in PAPER]


def _run(jobs: Sequence[Job], out: Any, no_cache: bool) -> int:
    """Only our own notebooks, at their own settings, replace the results in the checkout."""
    ours = all(job.ours for job in jobs)
    root = checkout() if out is None and ours and all(job.usual for job in jobs) else None
    default = root or (_build() if ours else _build() / jobs[0].file.stem)
    folder = Path(os.path.relpath(default) if out is None else out).expanduser()
    if not ours and (project := checkout()) and folder.resolve() == project.resolve():
        raise InputError(
            f"{jobs[0].file} would replace the project's own results in {folder}. "
            "Choose another output folder."
        )

    from nudgelib.companion.cli.batch import execute_all
    from nudgelib.companion.paper.page import refresh

    store.trim()
    with store.scratch() if no_cache else nullcontext() as scratch:
        if scratch:
            os.environ["NUDGELIB_CACHE"] = scratch
        execute_all(jobs, folder)
    if root is not None and (root / "data" / "claims.csv").exists():
        refresh(root)
    print(f"Results are in {folder / 'data'}, {folder / 'figures'} and {folder / 'notebooks'}.")
    return 0


def _build() -> Path:
    return (checkout() or Path()) / "build"


def _data(folder: str | Path) -> Path:
    return Path(folder, "data") if Path(folder, "data").is_dir() else Path(folder)


def _committed(scratch: Path) -> Path:
    """`data/` as git has it, since a full run overwrites the working copy."""
    return scratch / "data" if extract("HEAD", "data", scratch) else shipped("data")
