"""Section 4.3: the flat plate. Lists of four values are for χ₀ = 1, 10, 100 and 1000."""

from functools import partial

import numpy as np
import pandas as pd

from nudgelib.companion.paper import causes
from nudgelib.companion.paper.readings import ONCE
from nudgelib.companion.report.claims import Claim, Finding, Tables, listed, smaller

__all__ = ["claims"]

ERROR, PROJECTED, TURNOVER, CAP = "relative_error", "relative_projection_error", 27.0, 1e6


def claims() -> list[Claim]:
    """The claims of section 4.3, to be judged on the tables of notebook 04."""
    falls, early = (
        "the time means fall strictly with χ₀",
        "the means up to t = 27 fall strictly with χ₀",
    )
    return [
        Claim("The sizes of the two meshes", "15,037 and 27,373 dofs", "within 5%", _dofs),
        Claim(
            "Constant χ: a larger χ gives a smaller error",
            "Figure 14",
            falls,
            partial(_falls, "constant", ERROR, np.inf),
            cause=causes.MESH_FLOOR,
        ),
        Claim(
            "Constant χ: a larger χ gives a smaller projection error",
            "Figure 15",
            falls,
            partial(_falls, "constant", PROJECTED, np.inf),
            cause=causes.MESH_FLOOR,
        ),
        Claim(
            "Algorithm 1: at first a larger χ₀ gives a smaller error",
            "Figure 9",
            early,
            partial(_falls, "algorithm1", ERROR, TURNOVER),
            cause=causes.MESH_FLOOR,
            others=[ONCE],
        ),
        Claim(
            "Algorithm 1: at first a larger χ₀ gives a smaller projection error",
            "Figure 10",
            early,
            partial(_falls, "algorithm1", PROJECTED, TURNOVER),
            cause=causes.MESH_FLOOR,
            others=[ONCE],
        ),
        Claim(
            "Algorithm 1 reaches the cap in the first turnover time",
            "by t = 27",
            "from χ₀ = 1 and 10, by t = 27",
            _cap,
            cause=causes.FACTOR_ONE,
            others=[ONCE],
        ),
        Claim(
            "Algorithm 1: at the cap, the error forgets χ₀",
            "not sensitive",
            "the means over t > 54 are within 1%",
            partial(_spread, "algorithm1", ERROR, 2 * TURNOVER, 0.01),
            others=[ONCE],
        ),
        Claim(
            "Algorithm 1: the projection error only falls",
            "monotone",
            "it rises in no step",
            _monotone,
            "The rule can enforce that only below the cap, and every run gets there.",
            cause=causes.FACTOR_ONE,
            others=[ONCE],
        ),
        Claim(
            "From a small χ₀, Algorithm 1 beats a constant χ",
            "better",
            "a smaller mean error from χ₀ = 1 and 10",
            _beats_constant,
            cause=causes.MESH_FLOOR,
            others=[ONCE],
        ),
        Claim(
            "Algorithm 2: the error does not depend on χ₀",
            "not sensitive",
            "the time means are within 1%",
            partial(_spread, "algorithm2", ERROR, 0.0, 0.01),
        ),
        Claim(
            "Algorithm 2: the projection error hardly depends on χ₀",
            "not sensitive",
            "the time means are within 25%",
            partial(_spread, "algorithm2", PROJECTED, 0.0, 0.25),
        ),
        Claim(
            "Algorithm 2: χ₀ = 1000 gives the highest χ and the least projection error",
            "Figures 11, 13",
            "both hold for the time means",
            _thousand,
            "Its χ is the highest; only the projection errors are too close to rank.",
            cause=causes.MESH_FLOOR,
        ),
        Claim(
            "Algorithm 2: χ peaks near 1e4, drops, and settles",
            "1e4, then steady",
            "peaks within a factor of 2 of 1e4; lower, and steady within 10%, from t = 27 on",
            _settles,
        ),
        Claim(
            "The projection error is smaller than the error",
            "smaller",
            "in every step of every run",
            _projected,
        ),
        Claim(
            "Algorithm 1's χ is below Algorithm 2's at first, and above it later",
            "crossing near t = 27",
            "for every χ₀, by the medians before and after t = 27",
            _crossing,
            "It holds from χ₀ = 1.",
            cause=causes.FACTOR_ONE,
            others=[ONCE],
        ),
        Claim(
            "Algorithm 2 has the smallest error",
            "smallest",
            "the least time mean for every χ₀",
            partial(_smallest, ERROR),
            cause=causes.MESH_FLOOR,
        ),
        Claim(
            "Algorithm 2 has the smallest projection error",
            "smallest",
            "the least time mean for every χ₀",
            partial(_smallest, PROJECTED),
            cause=causes.MESH_FLOOR,
        ),
        Claim(
            "On one mesh the error is round-off",
            "O(machine epsilon)",
            "below 1e-13, from a wrong start",
            _same_mesh,
        ),
        Claim(
            "The adaptive χ is smaller than the a priori one",
            "much smaller",
            "both final values from χ₀ = 1 are below the χ-condition at T",
            _below_theory,
            "Algorithm 1 ends at the cap, and Algorithm 2 is built to sit on the χ-condition.",
            cause=causes.FACTOR_ONE,
        ),
    ]


def _runs(tables: Tables, column: str) -> pd.DataFrame:
    return tables("histories").pivot(index="t", columns=["controller", "chi0"], values=column)


def _dofs(tables: Tables) -> Finding:
    model, truth = tables("meshes")["dofs"]
    return f"{model:,} and {truth:,} dofs", np.allclose([model, truth], [15037, 27373], rtol=0.05)


def _falls(controller: str, column: str, until: float, tables: Tables) -> Finding:
    means = _runs(tables, column)[controller].loc[:until].mean()
    return listed(means, 4), smaller(means.iloc[1:], means.iloc[:-1], tables)


def _cap(tables: Tables) -> Finding:
    chi = _runs(tables, "chi")["algorithm1"]
    return f"largest χ first at t = {listed(chi.idxmax())}", (
        chi.loc[:TURNOVER, [1, 10]].max() >= CAP
    ).all()


def _spread(controller: str, column: str, start: float, allowed: float, tables: Tables) -> Finding:
    means = _runs(tables, column)[controller].loc[start:].mean()
    return listed(means, 4), means.max() <= (1 + allowed) * means.min()


def _monotone(tables: Tables) -> Finding:
    rises = (_runs(tables, PROJECTED)["algorithm1"].diff() > 0).mean()
    return f"it rises in {listed(100 * rises, 2)}% of the steps", not rises.any()


def _beats_constant(tables: Tables) -> Finding:
    means = _runs(tables, ERROR).mean().unstack().loc[:, [1, 10]]
    ours, theirs = means.loc["algorithm1"], means.loc["constant"]
    return f"{listed(ours, 4)} against {listed(theirs, 4)}", smaller(ours, theirs, tables)


def _thousand(tables: Tables) -> Finding:
    chi, projected = (_runs(tables, column)["algorithm2"].mean() for column in ("chi", PROJECTED))
    least = smaller(projected[1000], projected.drop(1000), tables)
    return f"mean χ {listed(chi, 4)}", chi.idxmax() == 1000 and least


def _settles(tables: Tables) -> Finding:
    chi = _runs(tables, "chi")["algorithm2"]
    peaks, late = chi.max(), chi.loc[TURNOVER:]
    steady = (late.max() <= 1.1 * late.min()) & (late.max() < peaks)
    return f"peaks {listed(peaks)}; finally {listed(late.iloc[-1], 4)}", (
        peaks.between(5e3, 2e4) & steady
    ).all()


def _projected(tables: Tables) -> Finding:
    largest = tables("histories").eval(f"{PROJECTED} / {ERROR}").max()
    return f"at most {largest:.4g} of it", largest < 1


def _crossing(tables: Tables) -> Finding:
    chi = _runs(tables, "chi")
    early, late = (
        part["algorithm1"].median() / part["algorithm2"].median()
        for part in (chi.loc[:TURNOVER], chi.loc[TURNOVER:])
    )
    return f"ratios {listed(early, 2)}, then {listed(late)}", early.max() < 1 < late.min()


def _smallest(column: str, tables: Tables) -> Finding:
    means = _runs(tables, column).mean().drop("none").unstack()
    ratios = means.loc["algorithm2"] / means.drop("algorithm2").min()
    return f"below the best of the others by {listed(100 * (1 - ratios), 2)}%", smaller(
        ratios, 1, tables
    )


def _same_mesh(tables: Tables) -> Finding:
    error = tables("same_mesh")[ERROR].iloc[-1]
    return f"{error:.0e}", error < 1e-13


def _below_theory(tables: Tables) -> Finding:
    last, asked = _runs(tables, "chi").iloc[-1], tables("a_priori")["chi"].iloc[-1]
    chosen = [last[name, 1] for name in ("algorithm1", "algorithm2")]
    return f"{listed(chosen, 4)} against {asked:.4g}", max(chosen) < asked
