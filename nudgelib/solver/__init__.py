"""The BDF2 Navier–Stokes step with implicit nudging, on DOLFINx and PETSc."""
