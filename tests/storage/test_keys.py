"""What the keys of the cache tell apart."""

import functools

import numpy as np
import pytest
from ducts import duct, run

import nudgelib as nl
from nudgelib.storage.keys import key_of


def test_the_cache_tells_apart_what_no_sample_would(cache):
    def jet(size):
        return lambda x, t: (0, size * (np.hypot(x[0] - 0.56, x[1] - 0.56) < 0.1) * (t == 0.3))

    calm, pushed = (run(duct(force=jet(size)), cache=True).history for size in (0, 500))
    assert pushed.equals(run(duct(force=jet(500))).history) and not pushed.equals(calm)
    assert key_of(nl.Noise(1, 2**53)) != key_of(nl.Noise(1, 2**53 + 1))
    ours = nl.manufactured(2).exact
    assert key_of(ours) and key_of(functools.wraps(ours)(lambda x, t: x)) is None


@pytest.mark.parametrize("make", [nl.manufactured, nl.ethier_steinman, nl.schaefer_turek])
def test_our_own_flows_have_keys(make):
    assert key_of(nl.Case(make())) == key_of(nl.Case(make())) is not None
