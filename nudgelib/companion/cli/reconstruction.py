"""`nudgelib reconstruct`: from a folder of frames to files, for those who write no Python."""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

import nudgelib as nl
from nudgelib.errors import InputError

FILES = ("run.npz", "fields.nc", "forces.csv", "fields.pvd", "overview.png", "summary.txt")
READING = {
    "frame_interval": "seconds from one frame to the next, if the files hold no time",
    "pulse_interval": "seconds over which a displacement was measured",
    "scale": "metres in the files' unit of length, such as a pixel",
    "footprint": "metres over which a vector is a mean; 0 for a point",
    "hold_out": "share of the vectors that judge the result (0.2)",
}
MODEL = {
    "nu": "kinematic viscosity in m²/s; without it, it is found from the data",
    "chi": "nudging parameter in 1/s",
    "size": "width of the cells in metres",
    "wall_size": "width of the cells at the bodies",
    "dt": "longest time step in seconds",
    "grad_div": "stabilisation in m²/s",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("frames", metavar="FRAMES", nargs="+", help="a folder, a pattern, or files")
    add("--out", metavar="DIR", required=True, help="where the results go")
    add("--overwrite", action="store_true", help="replace earlier results there")
    body: dict[str, Any] = {"type": float, "action": "append", "default": []}
    add("--circle", nargs=3, metavar=("X", "Y", "R"), help="a body, in metres; repeatable", **body)
    add("--polygon", nargs="+", metavar="X Y", help="a body by its corners; repeatable", **body)
    for name, text in (MODEL | READING).items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="N", help=text)
    add("--units", help="overrules the files, as in mm,mm/s")
    add("--columns", nargs="+", metavar="NAME", help="for files with no header, as in x y u v")
    add("--flip-y", action="store_true", help="for files in which y points down")


def reconstruct(args: Namespace) -> int:
    from nudgelib.companion.report.output import write_table
    from nudgelib.storage.files import replacing, write_text

    bodies, folder = _bodies(args), _folder(args)
    options = {name: getattr(args, name) for name in (*READING, "units", "columns", "flip_y")}
    data = nl.Measurements(
        args.frames if len(args.frames) > 1 else args.frames[0],
        **{name: value for name, value in options.items() if value is not None},
    )
    run = nl.reconstruct(data, bodies=bodies, **{name: getattr(args, name) for name in MODEL})
    saved, gridded, forces, series, picture, summary = (folder / name for name in FILES)
    run.save(saved)
    texts = [data.table.attrs["summary"], run.notes["summary"], *run.notes["warnings"]]
    write_text(summary, "\n".join(texts) + "\n")
    table = run.history[["t", *run.case.record]]
    write_table(forces, table.assign(unit="m3/s2 (per unit density and depth)"))
    with replacing(gridded) as partial:
        run.to_xarray(*_axes(data, run)).to_netcdf(partial, engine="h5netcdf")
    run.fields.export(series)
    nl.use_style()
    with replacing(picture) as partial:
        nl.Overview(run).figure().savefig(partial)
    print(f"In {folder}: {', '.join(FILES)}.")
    return 0


def _bodies(args: Namespace) -> dict[str, Any]:
    """Named "circle" and "polygon", and numbered from 1 where there are several of a kind."""
    if any(len(numbers) % 2 for numbers in args.polygon):
        raise InputError("--polygon needs an x and a y for each corner.")
    kinds: dict[str, list[Any]] = {
        "circle": [nl.Circle((x, y), radius) for x, y, radius in args.circle],
        "polygon": [nl.Polygon(np.reshape(numbers, (-1, 2))) for numbers in args.polygon],
    }
    return {
        f"{kind}{number if len(bodies) > 1 else ''}": body
        for kind, bodies in kinds.items()
        for number, body in enumerate(bodies, 1)
    }


def _folder(args: Namespace) -> Path:
    folder = Path(args.out).expanduser()
    taken = [name for name in (*FILES, "fields_vtu") if (folder / name).exists()]
    if taken and not args.overwrite:
        raise InputError(f"{folder / taken[0]} exists. Give another --out, or --overwrite.")
    if any(folder.resolve() == Path(name).expanduser().resolve() for name in args.frames):
        raise InputError("--out is the folder of the frames. Give the results their own.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to --out {folder}: {error.strerror}.") from None
    return folder


def _axes(data: Any, run: Any) -> list[Any]:
    """The frames' own x and y; for scattered or turned data, a grid of their spacing."""
    axes = [np.unique(values) for values in data.points.T]
    if len(axes[0]) * len(axes[1]) <= 3 * (data.places.max() + 1):
        return axes
    return [np.arange(axis[0], axis[-1], run.notes["spacing"]) for axis in axes]
