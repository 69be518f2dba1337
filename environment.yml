# conda env create -f environment.yml && conda activate rmm && pip install --no-deps .
name: rmm
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.13
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - slepc4py
  - mpich
  - h5py
  - matplotlib-base
  - meshio>=5.3.5
  - numpy
  - pillow>=11
  - pydantic>=2.10
  - python-gmsh>=4.13
  - scipy
  - threadpoolctl>=3.1
  - tifffile
  - pip
  - pip:
      - pyvista>=0.44  # conda-forge's VTK may not fit the libraries that its DOLFINx needs
