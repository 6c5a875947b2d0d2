"""Section 4.2 again, under other interpretations of what the paper observes."""

from nudgelib import theory
from nudgelib.companion.paper import causes
from nudgelib.companion.paper.offset_cylinders import ORDER_ONE
from nudgelib.companion.report.claims import Claim, Finding, Tables, listed

__all__ = ["claims"]


def claims() -> list[Claim]:
    """Two claims of section 4.2, to be judged on the tables of notebook 06."""
    return [
        Claim(
            "With some reading of I_H, and χ at the cap, the error saturates at order one",
            "O(1)",
            f"a mean relative error of at least {ORDER_ONE} for some choice of I_H",
            _readings,
            "No choice reaches it, nor does the run without nudging.",
            cause=causes.OBSERVATION,
            needs="readings",
        ),
        Claim(
            "A small long-time error needs the H-condition (taken with its stated constant)",
            "conjectured",
            "at each H, the best of the constant χ tried meets the H-condition",
            _needed,
            cause=causes.SUFFICIENT,
        ),
    ]


def _readings(tables: Tables) -> Finding:
    errors = tables("readings").set_index("sensors")["relative_error"]
    text = "; ".join(f"{name}: {error:.2f}" for name, error in errors.items())
    return text, errors.drop("none").max() >= ORDER_ONE


def _needed(tables: Tables) -> Finding:
    rows = tables("density").query("flow == 'cylinders' and controller == 'constant'")
    best = rows.loc[rows.groupby("H")["relative_error"].idxmin()]
    excess = (best["H"] / theory.largest_spacing(best["chi0"], nu=1e-3)) ** 2
    factors = " to ".join(f"{float(f'{x:.2g}'):,g}" for x in (excess.min(), excess.max()))
    text = f"at H = {listed(best['H'])} the best χ is {factors} times the allowed one"
    return f"{text}, with errors {listed(best['relative_error'], 2)}", excess.max() <= 1
