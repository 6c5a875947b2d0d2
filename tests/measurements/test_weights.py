"""The weights of the sensors."""

import numpy as np
import pytest
from sensor_tables import GRID, STIFF, sampled, told

import nudgelib as nl

pytestmark = pytest.mark.filterwarnings("ignore:.*not resolved")


@pytest.mark.parametrize("precise", [0.3, 0.001])
@pytest.mark.filterwarnings("ignore:.*nearly all the nudging")
@pytest.mark.filterwarnings("ignore:.*stands far apart")
def test_weights_are_one_over_sigma_squared(precise):
    """A very viscous fluid between open boundaries moves as a block, at the weighted mean."""
    table = sampled(GRID, field=lambda x, t: (0, 0))
    good = table["sensor"].isin(["s12", "s27"])
    table = table.assign(u=1.0 * good, sigma=np.where(good, precise, 1))
    data = nl.Measurements(table, 0, footprint=0)
    history, said = told(data, STIFF.replace(nu=1e4), nl.Constant(200))
    mean = np.average(table["u"], weights=table["sigma"] ** -2)
    assert history["norm_v"].iloc[-1] / 2**0.5 == pytest.approx(mean, rel=0.002)
    assert ("carry nearly all the nudging" in said) == (precise < 0.01)


@pytest.mark.filterwarnings("ignore:.*sigma is 0 or missing")
def test_a_sigma_that_is_missing_is_replaced_and_told():
    table = sampled(GRID).assign(sigma=0.1)
    expected, _ = told(nl.Measurements(table, 0))
    table.loc[[50, 51], "sigma"] = 0, np.nan
    found, said = told(nl.Measurements(table, 0))
    assert "missing in 2 assimilated" in said and found["norm_v"].equals(expected["norm_v"])
