"""The a priori formulas."""

import numpy as np
import pytest

from nudgelib import theory


@pytest.mark.parametrize(("dim", "powers"), [(2, (1.5, -1.25, 2.5)), (3, (5, -3, 9))])
def test_the_scaling_laws_follow_from_the_conditions(dim, powers):
    ratios = np.divide(theory.turbulent_demand(1e4, dim), theory.turbulent_demand(1e3, dim))
    np.testing.assert_allclose(np.log10(ratios), powers)


def test_the_required_chi_is_a_running_mean():
    np.testing.assert_allclose(theory.required_chi([2, 6, 1], nu=0.5, dim=2, chi0=1), [3, 5, 4])
