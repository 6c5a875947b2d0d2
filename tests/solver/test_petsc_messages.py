"""What PETSc does not do, or cannot do, is said."""

import pytest

import nudgelib as nl


def run(mesh_n, **options):
    flow = nl.manufactured(mesh_n, dt=0.25, t_end=0.25)
    return nl.assimilate(nl.Case(flow, solver=nl.SolverOptions(petsc=options)), cache=False)


@pytest.mark.parametrize("name", ["ksp_rtol", "-ksp_atol"])
def test_a_tolerance_without_effect_warns(name):
    with pytest.warns(UserWarning, match=rf"{name.lstrip('-')}.*SolverOptions\(rtol"):
        run(2, **{name: 0.5})


@pytest.mark.parametrize("ksp_type", ["fgmres", "preonly"])
def test_mumps_says_when_it_lacks_memory(ksp_type):
    with pytest.raises(nl.SolveError, match="MUMPS lacks memory.*mat_mumps_icntl_23"):
        run(24, ksp_type=ksp_type, pc_factor_mat_solver_type="mumps", mat_mumps_icntl_23=1)


def test_another_failure_does_not_blame_memory():
    with pytest.raises(nl.SolveError) as caught:
        run(4, pc_type="none", ksp_max_it=2)
    assert "memory" not in str(caught.value)
