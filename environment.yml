name: nudgelib
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - fenics-basix>=0.11
  - fenics-ufl>=2026.1
  - mpi4py>=4.1
  - mpich
  - c-compiler
  - pip
  - cloudpickle>=3.0
  - cycler>=0.12.1
  - python-gmsh>=4.13.1
  - h5netcdf>=1.4
  - h5py>=3.12.1
  - ipykernel>=6.29.5
  - ipython>=8.29
  - ipywidgets>=8.1.5
  - jinja2>=3.1.4
  - jupyterlab>=4.3
  - lazy-loader>=0.4
  - loky>=3.5.1
  - matplotlib>=3.10
  - meshio>=5.3.5
  - nbclient>=0.10
  - nbformat>=5.10.4
  - numpy>=2.2
  - openpyxl>=3.1.5
  - pandas>=2.2.3
  - papermill>=2.6
  - pillow>=11.0
  - platformdirs>=4.3.6
  - pyvista>=0.47
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.67
  - traitlets>=5.14.3
  - xarray>=2025.7.1
  # for ./run docs
  - furo>=2024.8.6
  - myst-nb>=1.2
  - sphinx>=8.1
  # for ./run test
  - hatchling>=1.27
  - hypothesis>=6.115
  - mypy>=1.13
  - pytest>=8.3
  - pytest-xdist>=3.6
  - pyyaml>=6.0.2
  - ruff>=0.8
  - pip:
      - import-linter>=2.18
      - playwright>=1.66
      - sphinx-mathjax-offline>=0.0.2
      # nudgelib itself, from the folder of this file
      - -e .
