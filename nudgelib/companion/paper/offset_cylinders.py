"""Section 4.2: the flow between offset cylinders."""

from functools import partial

import pandas as pd

from nudgelib.companion.paper import causes
from nudgelib.companion.paper.readings import ONCE, RESOLVED
from nudgelib.companion.report.claims import TIE, Claim, Finding, Tables, listed, smaller

__all__ = ["claims"]

ORDER_ONE, CAP = 0.5, 1e6
NUDGED = ["algorithm1", "algorithm2", "constant"]
"""The order of the values in a finding."""


def claims() -> list[Claim]:
    """The claims of section 4.2, to be judged on the tables of notebook 03."""
    saturates = f"every mean over t > 5 is at least {ORDER_ONE}"
    rows = [
        Claim(
            "The DNS is well resolved",
            "stated",
            "halving Δt moves ‖u‖ by less than 5%",
            _resolved,
            cause=causes.OSCILLATIONS,
        ),
        Claim(
            "The flow turns complex after t = 2",
            "after t = 2",
            "‖∇u‖/‖u‖ first passes twice its value at t = 1 between t = 1.8 and 3",
            _onset,
            "This criterion detects fine scales, which the oscillations supply at once. The "
            "resolved wake also rolls up between t = 2 and 3, but into larger eddies.",
            cause=causes.OSCILLATIONS,
            others=RESOLVED,
        ),
    ]
    for name, title, deadline in ("dns", "DNS", 10.0), ("urans", "URANS", 2.5):
        by = f"reached by t = {deadline:g}"
        resolved = RESOLVED if name == "dns" else ()
        rows += [
            Claim(
                f"{title}: nudging lowers the error up to t = 2",
                "effective",
                "every mean is below that of the run without nudging",
                partial(_early, name),
                others=resolved,
            ),
            Claim(
                f"{title}: the error grows after t = 2",
                "grows",
                "every late mean is over twice the early one",
                partial(_grows, name),
                others=resolved,
            ),
            Claim(
                f"{title}: the error saturates at order one",
                "O(1)",
                saturates,
                partial(_saturates, name),
                cause=causes.OBSERVATION,
                others=resolved,
            ),
            Claim(
                f"{title}: Algorithm 1 reaches the cap",
                by,
                by,
                partial(_cap, name, "algorithm1", deadline),
                cause=causes.REPEAT,
                others=[*resolved, ONCE],
            ),
            Claim(
                f"{title}: Algorithm 2 reaches the cap",
                by,
                by,
                partial(_cap, name, "algorithm2", deadline),
                cause=causes.OSCILLATIONS,
                others=resolved,
            ),
            Claim(
                f"{title}: Algorithm 1's χ rises fast, then more slowly",
                "fast, then slower",
                "χ doubles more often up to t = 1 than after, and does double after",
                partial(_doublings, name),
                cause=causes.REPEAT,
                others=[*resolved, ONCE],
            ),
            Claim(
                f"{title}: Algorithm 2's χ is nearly level before it rises at t = 2",
                "barely changes",
                "it changes by less than a factor of 2 from t = 1 to 2",
                partial(_level, name),
                "On a linear axis up to 1e6 this would look level.",
                cause=causes.FOLLOWS_GRADIENT,
                others=resolved,
            ),
        ]
    rows += [
        Claim(
            "DNS: Algorithm 1 is slightly the best up to t = 2",
            "slightly better",
            "the smallest mean error",
            _best_early,
            cause=causes.MESH_FLOOR,
            others=[*RESOLVED, ONCE],
        ),
        Claim(
            "A URANS truth does not make assimilation easier",
            "no help",
            "late errors at least half those with the DNS; a tie if k ends below 1e-6 of its start",
            _no_help,
            cause=causes.NO_EDDY_VISCOSITY,
        ),
        Claim(
            "With the geometry as printed, the error saturates at order one",
            "O(1)",
            saturates,
            partial(_saturates, "crescent"),
            cause=causes.OBSERVATION,
        ),
        Claim(
            "The adaptive χ is smaller than the a priori one",
            "much smaller",
            "both medians over t > 5 are below the χ-condition at T",
            _below_theory,
            "Algorithm 1 sits at the cap. Both are also above the turbulence estimate 2 Re^(3/2).",
            cause=causes.OSCILLATIONS,
            others=RESOLVED,
        ),
    ]
    return rows


def _column(tables: Tables, name: str, column: str) -> pd.DataFrame:
    return tables(name).pivot(index="t", columns="controller", values=column)


def _means(tables: Tables, name: str, late: bool) -> pd.Series:
    errors = _column(tables, name, "relative_error")
    return (errors.loc[5.0:] if late else errors.loc[float(name == "urans") : 2.0]).mean()


def _beside_free(means: pd.Series) -> str:
    return f"{listed(means[NUDGED])}; without nudging {means['none']:.3g}"


def _resolved(tables: Tables) -> Finding:
    norms = tables("truths").pivot(index="t", columns="truth", values="norm_u").loc[1.0:]
    gaps = (norms["dns, half the step"] / norms["dns"] - 1).abs()
    return f"‖u‖ moves by {gaps.max():.0%} at t = {gaps.idxmax():g}", gaps.max() < 0.05


def _onset(tables: Tables) -> Finding:
    dns = tables("truths").query("truth == 'dns' and t >= 1").set_index("t")
    roughness = dns["gradient_squared"] ** 0.5 / dns["norm_u"]
    onset = (roughness > 2 * roughness.iloc[0]).idxmax()
    return f"t = {onset:g}", 1.8 <= onset <= 3


def _early(name: str, tables: Tables) -> Finding:
    means = _means(tables, name, late=False)
    return _beside_free(means), means[NUDGED].max() < means["none"]


def _grows(name: str, tables: Tables) -> Finding:
    growth = (_means(tables, name, late=True) / _means(tables, name, late=False))[NUDGED]
    return f"by factors of {listed(growth)}", growth.min() > 2


def _saturates(name: str, tables: Tables) -> Finding:
    means = _means(tables, name, late=True)
    return _beside_free(means), means[NUDGED].min() >= ORDER_ONE


def _cap(name: str, controller: str, deadline: float, tables: Tables) -> Finding:
    chi = _column(tables, name, "chi")[controller]
    return f"largest χ {chi.max():.3g}, first at t = {chi.idxmax():g}", chi.loc[
        :deadline
    ].max() >= CAP


def _doublings(name: str, tables: Tables) -> Finding:
    repeats = _column(tables, name, "repeats")["algorithm1"]
    early, late = repeats.loc[:1.0].sum(), repeats[repeats.index > 1].sum()
    return f"{early} doublings, then {late}", early > late > 0


def _level(name: str, tables: Tables) -> Finding:
    chi = _column(tables, name, "chi")["algorithm2"].loc[1.0:2.0]
    return f"from {chi.min():.3g} to {chi.max():.3g}", chi.max() < 2 * chi.min()


def _best_early(tables: Tables) -> Finding:
    means = _means(tables, "dns", late=False)[NUDGED]
    return listed(means, 5), smaller(means.iloc[0], means.iloc[1:], tables)


def _no_help(tables: Tables) -> Finding:
    ratios = (_means(tables, "urans", late=True) / _means(tables, "dns", late=True))[NUDGED]
    first, last = tables("urans").query("k > 0").sort_values("t")["k"].iloc[[0, -1]]
    text = f"{listed(ratios)} times the errors with the DNS; k from {first:.0e} to {last:.0e}"
    return text, TIE if last < 1e-6 * first else ratios.min() >= 0.5


def _below_theory(tables: Tables) -> Finding:
    chosen = _column(tables, "dns", "chi").loc[5.0:, NUDGED[:2]].median()
    asked = tables("truths").query("truth == 'dns'")["chi"].iloc[-1]
    return f"{listed(chosen)} against {asked:.3g}", chosen.max() < asked
