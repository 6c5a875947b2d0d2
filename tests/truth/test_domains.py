"""A truth and a model must fill the same domain."""

import warnings

import numpy as np
import pytest
from ducts import duct, quiet

import nudgelib as nl


def test_there_is_no_velocity_outside_the_fluid():
    disk = nl.compute_truth(nl.offset_cylinders((24, 12), dt=0.1, t_end=0.2), on_step=quiet)
    on_the_curve = [(np.cos(0.13), np.sin(0.13)), (0.5 + 0.1 * np.cos(0.2), 0.1 * np.sin(0.2))]
    assert np.isfinite(disk.at(0.2, on_the_curve)).all()
    assert np.isnan(disk.at(0.2, [(0.5, 0), (0.55, 0), (1.05, 0), (9, 9), (np.nan, 0)])).all()
    values = nl.compute_truth(duct(), on_step=quiet).at(0.5, [(1, 1.01), (1, 1), (1, 0.5)])
    np.testing.assert_allclose(values[:, 0], [np.nan, 0, 1], atol=1e-7)


def test_other_solids_are_refused_or_warned_of():
    def disk(radius, points=(24, 12)):
        return nl.offset_cylinders(points, dt=0.1, t_end=0.1, inner_radius=radius)

    truth = nl.compute_truth(disk(0.2, (60, 40)), on_step=quiet)
    with pytest.raises(nl.InputError, match="where the truth has none"):
        nl.Case(disk(0.15), truth)
    with pytest.warns(UserWarning, match="where the model has none"):
        nl.Case(disk(0.3), truth)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nl.Case(disk(0.2, (12, 6)), truth)


@pytest.mark.filterwarnings("ignore::nudgelib.ResolutionWarning")
def test_a_thin_wall_in_the_truth_alone_is_warned_of():
    flow = duct(t_end=0.1)
    ends = flow.grid.points[flow.grid.cells[:, [[1, 2], [0, 2], [0, 1]]]]
    plate = np.argwhere((np.abs(ends[..., 0] - 1) < 1e-9).all(-1) & (ends[..., 1] < 0.6).all(-1))
    flow = flow.replace(grid=flow.grid.with_groups(flow.grid.boundaries | {"plate": plate}))
    blocked = flow.replace(boundaries=flow.boundaries | {"plate": "no-slip"})
    truth = nl.compute_truth(blocked, on_step=quiet)
    with pytest.warns(UserWarning, match="thin walls") as said:
        nl.Case(blocked, truth), nl.Case(flow, truth)
    assert len(said) == 1
