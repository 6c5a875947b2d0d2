"""Where the notebooks and the reference data are: in a checkout, or inside the package."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def checkout() -> Path | None:
    root = PACKAGE.parent
    return root if (root / "notebooks").is_dir() and (root / "run").is_file() else None


def shipped(name: str) -> Path:
    """The folder "notebooks" or "data"."""
    return (checkout() or PACKAGE / "shipped") / name
