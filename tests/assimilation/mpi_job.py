"""Run under mpiexec by test_parallel.py: a truth and every operator, on all ranks."""

import contextlib
import sys

import ufl
from mpi4py import MPI

import nudgelib as nl
from nudgelib.assimilation import driver


def smagorinsky_and_wall_friction(v, phi, s):
    eddy = 0.05 * ufl.sqrt(ufl.inner(ufl.grad(s.w), ufl.grad(s.w)))
    inside = eddy * ufl.inner(ufl.grad(v), ufl.grad(phi)) * ufl.dx(degree=2)
    return inside + (v[0] - s.t) * phi[0] * s.ds("walls")


def damp(sim):
    sim.velocity.x.array[1::2] *= 0.9


def histories(comm):
    settings = {"dt": 0.05, "t_end": 0.6}
    tight = nl.SolverOptions(1e-11)
    fine = nl.offset_cylinders((26, 14), urans=True, **settings).replace(
        closure=nl.HalfEquation(t_on=0.2)
    )
    truth = nl.compute_truth(fine, comm=comm, solver=tight)
    flow = nl.offset_cylinders((18, 10), **settings)
    record = {"drag": nl.Drag("inner"), "p": nl.Pressure((-0.5, 0.1))}
    base = nl.Case(flow, truth, record=record, solver=tight)
    cases = [
        base.replace(controller=controller, observation=nl.make_observation(name, 0.3, flow.grid))
        for name in ("projection", "cells", "boxes", "points")
        for controller in (nl.Algorithm1(factor=1.4, chi_max=1e3), nl.Algorithm2())
    ]
    cases.append(base.replace(controller=nl.Whiteness(), effects=[nl.Noise(0.01)]))
    cube = nl.ethier_steinman(2, t_end=0.15)
    cases.append(
        nl.Case(cube, nl.ExactTruth(cube), nl.Algorithm2(), nl.BoxMeans(0.7), solver=tight)
    )

    plate = nl.flat_plate(1200, dt=0.1, t_end=0.4)
    sides = plate.boundaries | {"walls": "slip"}
    plate = plate.replace(boundaries=sides, grad_div=0.5, start="consistent")
    cases.append(nl.Case(plate, record={"drag": nl.Drag("plate")}, solver=tight))
    cube = cube.replace(grad_div=2, boundaries={"boundary": "slip"}, initial=cube.exact)
    cases.append(nl.Case(cube, solver=tight))

    rough = plate.replace(terms=[smagorinsky_and_wall_friction])
    cases.append(nl.Case(rough, record={"drag": nl.Drag("walls")}, solver=tight, analysis=damp))

    # Its passes are solved loosely, and so differ between one rank and two by their own error.
    split = nl.Case(rough.replace(scheme="split", dt=0.02), record={"drag": nl.Drag("walls")})
    cases.append(split.replace(labels={"split": 1}))

    def interrupt(step, row):
        if step == 5:
            raise KeyboardInterrupt

    driver.CHECKPOINT_SECONDS, usual = 0, driver.CHECKPOINT_SECONDS
    with contextlib.suppress(KeyboardInterrupt):
        nl.assimilate(cases[0], comm=comm, on_step=interrupt)
    driver.CHECKPOINT_SECONDS = usual
    return nl.histories([nl.assimilate(case, comm=comm) for case in cases])


if __name__ == "__main__":
    table = histories(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        table.assign(ranks=MPI.COMM_WORLD.size).to_csv(sys.argv[1], index=False)
