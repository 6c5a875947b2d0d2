"""Section 4.1: the accuracy test and the long run."""

from functools import partial

import numpy as np
import pandas as pd

from nudgelib.companion.paper import causes
from nudgelib.companion.paper.readings import ONCE
from nudgelib.companion.report.claims import Claim, Finding, Tables, listed

__all__ = ["claims"]


def claims() -> list[Claim]:
    """The claims of section 4.1, to be judged on the tables of notebook 02."""
    near, order = "each within 10%", "each rate in Table 1 rounds to 2 or more"
    return [
        Claim("The size of the mesh", "55,554 dofs", "within 5%", _dofs),
        Claim(
            "Algorithm 2's six errors in Table 1",
            "4.2e-3 down to 5.2e-6",
            near,
            partial(_column, 2, "error", slice(6)),
        ),
        Claim(
            "Algorithm 1's errors at Δt = 1 and 1/2",
            "5.2e-3, 1.3e-3",
            near,
            partial(_column, 1, "error", slice(2)),
            others=[ONCE],
        ),
        Claim(
            "Algorithm 1's errors at Δt = 1/4 to 1/32",
            "2.6e-4, 5.4e-5, 1.4e-5, 1.8e-6",
            near,
            partial(_column, 1, "error", slice(2, 6)),
            cause=causes.DOUBLINGS,
            others=[ONCE],
        ),
        Claim(
            "A constant χ at the printed largest χ gives those four errors",
            "2.6e-4, 5.4e-5, 1.4e-5, 1.8e-6",
            f"{near}, and none within 10% at half or twice that χ",
            _printed_chi,
            needs="printed_chi",
        ),
        Claim(
            "Algorithm 1's largest χ",
            "1, 1, 32, 64, 64, 256",
            near,
            partial(_column, 1, "chi_max", slice(6)),
            cause=causes.DOUBLINGS,
            others=[ONCE],
        ),
        Claim(
            "Some Factor near the printed one gives the printed largest χ",
            "32, 64, 64, 256 at Factor 1.3",
            "one of the Factors tried gives all four values",
            _factors,
            cause=causes.DOUBLINGS,
            needs="factors",
        ),
        Claim(
            "Algorithm 2's largest χ",
            "16, 19, 23, 20, 23, 27",
            near,
            partial(_column, 2, "chi_max", slice(6)),
            "Its rule gives about 1.1 + (e⁴ + e^(4 − 2Δt))/4, which rises as Δt falls; "
            "the printed 20 and 23 cannot follow from it.",
            cause=causes.FOLLOWS_GRADIENT,
        ),
        Claim(
            "Algorithm 2 is second order in Δt",
            "rates from 1.83 to 2.07",
            order,
            partial(_rates, 2),
        ),
        Claim(
            "Algorithm 1 is second order in Δt",
            "rates from 1.94 to 2.92",
            order,
            partial(_rates, 1),
            "A larger χ lowers the error, and each Δt ends at another χ, so these rates measure "
            "both changes. Notebook 02 also gives the rates at a constant χ.",
            cause=causes.DOUBLINGS,
            others=[ONCE],
        ),
        Claim(
            "Taylor–Hood elements give similar results",
            "similar",
            "every error within 10% of Scott–Vogelius",
            _elements,
        ),
        Claim(
            "Up to T = 2, Algorithm 1 picks the larger χ",
            "for Δt ≤ 1/4",
            "larger at each of these steps",
            _short_chi,
            cause=causes.DOUBLINGS,
            others=[ONCE],
        ),
        Claim(
            "In the long run, Algorithm 2 picks the larger χ",
            "the order reverses",
            "larger at T = 10",
            _long_chi,
        ),
        Claim(
            "In the long run, Algorithm 1's χ stays small",
            "below 50",
            "below 50 throughout",
            partial(_largest, "algorithm1"),
            cause=causes.DOUBLINGS,
            others=[ONCE],
        ),
        Claim(
            "In the long run, Algorithm 2 reaches the cap",
            "1e6",
            "reached by T = 10",
            partial(_largest, "algorithm2"),
        ),
        Claim(
            "In the long run, relative errors stay near 1e-6",
            "O(1e-6)",
            "between 1e-7 and 1e-5 from t = 1 on",
            _level,
        ),
        Claim(
            "In the long run, Algorithm 2 has the smaller error",
            "smaller",
            "smaller at T = 10",
            _long_error,
        ),
        Claim(
            "The late growth of the errors slows toward a plateau",
            "like logistic growth",
            "both grow less from t = 9 to 10 than from 8 to 9",
            _slowing,
            "Algorithm 2's error only starts to grow once its χ is held at the cap.",
            cause=causes.FOLLOWS_GRADIENT,
        ),
    ]


def _long(tables: Tables, column: str) -> pd.DataFrame:
    return tables("long_run").pivot(index="t", columns="controller", values=column)[
        ["algorithm1", "algorithm2"]
    ]


def _dofs(tables: Tables) -> Finding:
    dofs = tables("meshes")["dofs"][0]
    return f"{dofs:,} dofs", abs(dofs / 55554 - 1) <= 0.05


def _column(algorithm: int, name: str, rows: slice, tables: Tables) -> Finding:
    table = tables("table1").query("algorithm == @algorithm").iloc[rows]
    text = ", ".join(table[name].map("{:.2e}".format)) if name == "error" else listed(table[name])
    return text, np.allclose(table[name], table[f"paper_{name}"], rtol=0.1, atol=0)


def _printed_chi(tables: Tables) -> Finding:
    rows = tables("printed_chi")
    gaps, printed = (rows["error"] / rows["paper_error"] - 1).abs(), rows["multiple"] == 1
    errors = ", ".join(rows["error"][printed].map("{:.2e}".format))
    worst, nearest = gaps[printed].max(), gaps[~printed].min()
    return (
        f"{errors}: within {worst:.1%}; at half or twice that χ, at least {nearest:.0%} off",
        worst <= 0.1 < nearest,
    )


def _factors(tables: Tables) -> Finding:
    rows = tables("factors")
    matches = (rows["chi_max"] == rows["paper_chi_max"]).groupby(rows["factor"])
    steps = rows.groupby("dt", sort=False)["chi_max"]
    spans = ", ".join(f"{chi.min():g} to {chi.max():g}" for _, chi in steps)
    return (
        f"for Factor {rows['factor'].min():g} to {rows['factor'].max():g}: {spans}; "
        f"at best {matches.sum().max()} of the {len(steps)} values match",
        matches.all().any(),
    )


def _rates(algorithm: int, tables: Tables) -> Finding:
    rows = tables("table1").query("algorithm == @algorithm")
    rates = rows["rate"].iloc[1:]
    slope = np.polyfit(np.log(rows["dt"]), np.log(rows["error"]), 1)[0]
    listing = ", ".join(rates.map("{:.2f}".format))
    return f"rates {listing}; fitted slope {slope:.2f}", (rates >= 1.5).all()


def _elements(tables: Tables) -> Finding:
    gap = (tables("other_element")["error"] / tables("table1")["error"] - 1).abs().max()
    return f"at most {gap:.2%} apart", gap <= 0.1


def _short_chi(tables: Tables) -> Finding:
    chi = (
        tables("table1")
        .query("dt <= 0.25")
        .pivot(index="dt", columns="algorithm", values="chi_max")[::-1]
    )
    return f"{listed(chi[1])} against {listed(chi[2])}", (chi[1] > chi[2]).all()


def _long_chi(tables: Tables) -> Finding:
    one, two = _long(tables, "chi").iloc[-1]
    return f"{two:.3g} against {one:.3g}", two > one


def _largest(controller: str, tables: Tables) -> Finding:
    chi = _long(tables, "chi")[controller].max()
    return f"at most {chi:.3g}", chi < 50 if controller == "algorithm1" else chi == 1e6


def _level(tables: Tables) -> Finding:
    errors = _long(tables, "relative_error").loc[1.0:].to_numpy()
    return (
        f"{errors.min():.1e} to {errors.max():.1e}",
        errors.min() >= 1e-7 and errors.max() <= 1e-5,
    )


def _long_error(tables: Tables) -> Finding:
    one, two = _long(tables, "relative_error").iloc[-1]
    return f"{two:.1e} against {one:.1e}", two < one


def _slowing(tables: Tables) -> Finding:
    errors = _long(tables, "relative_error")
    before, last = (errors.loc[t + 1] / errors.loc[t] for t in (8.0, 9.0))
    return f"growth factors {listed(before)}, then {listed(last)}", (last < before).all()
