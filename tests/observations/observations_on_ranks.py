"""Run under mpiexec by test_choice_of_observations.py: the chosen observations, on all ranks."""

import sys

import numpy as np
from mpi4py import MPI

import nudgelib as nl


def patch(x, t):
    """At first it lies in a corner, so that some rank has none of it."""
    return np.maximum(0.3 + 2 * t - x[0] - x[1], 0)


def histories(comm):
    flow = nl.manufactured(5, dt=0.05, t_end=0.2, element="taylor-hood")
    flow, coarse = flow.replace(initial=flow.exact, force=None), nl.unit_square(3)
    span = nl.Span([lambda x: 1 + x[0], lambda x: x[0] < 0.3, lambda x: np.sin(3 * x[1])])
    restricted = [nl.Projection(), nl.Projection(coarse), nl.Projection(coarse, 0), span]
    restricted.append(nl.PointSensors.lattice(coarse, 0.17))
    observations = [nl.Restricted(each, patch, [0]) for each in restricted]
    observations.append(nl.Projection(coarse, 2))
    tight = nl.SolverOptions(1e-11)
    case = nl.Case(
        flow, nl.ExactTruth(flow), nl.Whiteness(2), effects=[nl.Noise(0.05)], solver=tight
    )
    cases = [case.replace(observation=each) for each in observations]
    cases += [case.replace(controller=nl.SelfTuning()) for case in cases[:2]]
    return nl.histories([nl.assimilate(case, comm=comm, cache=False) for case in cases])


if __name__ == "__main__":
    table = histories(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        table.to_csv(sys.argv[1], index=False)
