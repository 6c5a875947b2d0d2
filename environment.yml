name: nudgelib
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - mpich
  - c-compiler
  - pip
  - cloudpickle
  - filelock
  - python-gmsh
  - ipykernel
  - ipywidgets
  - jupyterlab
  - loky
  - matplotlib
  - nbformat
  - numpy
  - pandas
  - papermill
  - pillow
  - platformdirs
  - pyvista
  - pyyaml
  - scipy
  - threadpoolctl
  - tqdm
  # for ./run test
  - hatchling
  - hypothesis
  - mypy
  - pytest
  - pytest-xdist
  - ruff
  - pip:
      - playwright
