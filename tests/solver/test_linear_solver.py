"""The linear solves, and what is said when one fails."""

import pickle

import numpy as np
import pytest
from ducts import duct, run

import nudgelib as nl


@pytest.mark.filterwarnings("ignore:PETSc did not use")
@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "lu"},
        {"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"},
        {"ksp_type": "preonly", "pc_type": "jacobi"},
        {"ksp_type": "richardson", "ksp_max_it": 1, "ksp_norm_type": "none"},
        {"ksp_type": "gmres", "pc_type": "ilu"},
        {"ksp_type": "cg"},
        {"ksp_type": "lsqr", "pc_type": "none"},
        {"ksp_convergence_test": "skip", "ksp_max_it": 1},
        {"ksp_rtol": 0.5, "ksp_atol": 1e3, "ksp_initial_guess_nonzero": True},
        {"ksp_diagonal_scale": True},
        {"ksp_reuse_preconditioner": True, "ksp_type": "preonly"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*has fluid entering")
def test_no_petsc_option_gives_a_wrong_answer(options):
    flow = duct(nu=0.01, force=lambda x, t: (10 * (x[1] - 0.5), 0))
    try:
        history = run(flow, solver=nl.SolverOptions(petsc=options)).history
    except nl.SolveError as error:
        assert error.cause == "linear" and options.get("pc_type") != "lu"
    else:
        np.testing.assert_allclose(history["norm_v"], run(flow).history["norm_v"], rtol=1e-6)


def test_the_cause_of_a_failure_does_not_hang_on_words():
    flow = duct(force=lambda x, t: (np.nan if t > 0.25 else 0, 0))
    with pytest.raises(nl.SolveError, match="NaN") as caught:
        run(flow, labels={"controller's": "without bound"})
    assert pickle.loads(pickle.dumps(caught.value)).cause == "input"
