"""Section 2: the conditions on χ and H, and their scaling with the Reynolds number."""

from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from nudgelib import theory
from nudgelib.companion.paper import causes
from nudgelib.companion.report.claims import Claim, Finding, Tables, listed

__all__ = ["claims", "measured_claims"]

EXPONENTS = {(2, "chi"): 3 / 2, (2, "H"): -5 / 4, (3, "chi"): 5, (3, "H"): -3}
TRENDS = {"chi": "χ must grow", "H": "H must shrink"}


def claims() -> list[Claim]:
    """The claims of section 2, to be judged on the tables of notebook 01."""
    laws = [
        Claim(
            f"In {dim}D turbulence {TRENDS[name]} as a power of Re",
            f"exponent {power:g}",
            "the fitted exponent is within 0.01",
            partial(_exponent, dim, name),
        )
        for (dim, name), power in EXPONENTS.items()
    ]
    return [
        *laws,
        Claim(
            "In 2D the least χL/U is 2 (L k_f)^(3/2) Re^(3/2)",
            "factor 2",
            "within 5% for L k_f = 1 and 4",
            _factor_2d,
        ),
        Claim("In 3D the least χL/U is 0.1 Re^5", "factor 0.1", "within 5%", _factor_3d),
        Claim(
            "Young's inequality gives the 3D constant 2048/19683",
            "0.10405",
            "a numerical maximum is within 1e-6",
            _young,
        ),
        Claim(
            "The 2D χ-condition that is announced is the one that is proved",
            "1/(2ν) announced, 2/ν proved",
            "both ask for the same χ for the vortex of notebook 01",
            _two_constants,
            cause=causes.TWO_CONSTANTS,
        ),
        Claim(
            "For a smooth error, H need only be small beside λ_T, whatever Re is",
            "no Re in the limit on H",
            "the coarsest H that some χ can serve is the same at all Re",
            _smooth,
        ),
        Claim(
            "Where both conditions hold, the error decays at least like exp(−χ₀ t)",
            "Proposition 2.1",
            "the conditions hold, the error stays under the bound, and without nudging it does not",
            _decay,
        ),
    ]


def measured_claims() -> list[Claim]:
    """What the paper says of the conditions' severity, judged on the tables of notebook 13."""
    follows = "every run ends with an error below 0.001"
    small = f"{follows}, and with χ below a hundredth of the theory's"
    return [
        Claim(
            "In chaotic flow the χ-condition asks for far more than is needed",
            "far beyond",
            f"it asks for over 100 times the need, and at twice the need {follows}",
            partial(_excess, "chi", "χ above"),
        ),
        Claim(
            "In chaotic flow the H-condition asks for far more than is needed",
            "severe",
            f"it asks for over 100 times the wavenumber needed, and just above that {follows}",
            partial(_excess, "K", "K above"),
        ),
        Claim(
            "In chaotic flow Algorithm 1, with Factor = 1, works with far less than the theory's χ",
            "much smaller",
            small,
            partial(_chosen, "Algorithm 1, Factor 1"),
        ),
        Claim(
            "In chaotic flow Algorithm 2 works with far less than the theory's χ",
            "much smaller",
            small,
            partial(_chosen, "Algorithm 2"),
            cause=causes.FOLLOWS_GRADIENT,
        ),
    ]


def _excess(name: str, model: str, tables: Tables) -> Finding:
    needs, runs = tables("needs"), tables("both_sides").query("model == @model")
    ratios, worst = needs[f"theory_{name}"] / needs[name], runs["relative_error"].max()
    times = ", ".join(f"{float(f'{ratio:.2g}'):,.0f}" for ratio in ratios)
    return f"{times} times the need", ratios.min() > 100 and worst < 1e-3


def _chosen(model: str, tables: Tables) -> Finding:
    runs = tables("chosen").query("model == @model").set_index("inverse_nu")
    shares = runs["chi"] / tables("needs").set_index("inverse_nu")["theory_chi"]
    worst = runs["relative_error"].max()
    return (
        f"{shares.min():.2g} to {shares.max():.2g} of the theory's χ; errors up to {worst:.0e}",
        shares.max() < 0.01 and worst < 1e-3,
    )


def _exponent(dim: int, name: str, tables: Tables) -> Finding:
    rows = tables("demands").query("dim == @dim")
    slope = np.polyfit(np.log(rows["reynolds"]), np.log(rows[name]), 1)[0]
    return f"exponent {slope:.3f}", abs(slope - EXPONENTS[dim, name]) < 0.01


def _factor_2d(tables: Tables) -> Finding:
    factors = np.array([theory.turbulent_demand(1e3, 2, k).chi / (k * 1e3) ** 1.5 for k in (1, 4)])
    return f"factors {listed(factors)}", np.allclose(factors, 2, rtol=0.05)


def _factor_3d(tables: Tables) -> Finding:
    factor = tables("demands").astype(float).query("dim == 3").eval("chi / reynolds**5").mean()
    return f"factor {factor:.3f}", np.isclose(factor, 0.1, rtol=0.05)


def _young(tables: Tables) -> Finding:
    # The least C with (16/27) s^(3/2) ≤ s²/2 + C for all s = ‖∇e‖.
    best = -minimize_scalar(lambda s: s**2 / 2 - 16 / 27 * s**1.5, bounds=(0, 10)).fun
    return f"{best:.5f}", abs(best - theory.YOUNG_3D) < 1e-6


def _two_constants(tables: Tables) -> Finding:
    announced, proved = tables("conditions").iloc[0][["chi_announced", "chi_proved"]]
    return f"χ > {announced:.3g} and χ > {proved:.3g}", np.isclose(announced, proved)


def _smooth(tables: Tables) -> Finding:
    limits = tables("smooth").query("chi < inf").groupby("reynolds")["H"].max()
    return (
        f"H/λ_T up to {listed(limits.unique())} at {len(limits)} values of Re",
        limits.nunique() == 1,
    )


def _decay(tables: Tables) -> Finding:
    met, rows = tables("conditions").iloc[0], tables("decay")
    ratios = (rows["error"] / rows["bound"]).groupby(rows["controller"])
    worst, last = ratios.max(), ratios.last()
    return (
        f"error / bound ends at {last['constant']:.2g}; without nudging at {last['none']:.0f}",
        met["chi0"] > 0 and met["H"] <= met["H_allowed"] and worst["constant"] <= 1 < worst["none"],
    )
