# From this folder: conda env create && conda activate sdelab && sdelab lab
name: sdelab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - llvmlite>=0.44
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbformat>=5.10
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - psutil>=5.9
  - scipy>=1.13
  - sympy>=1.13
  - tqdm>=4.66
  - pip
  - pip:
      - -e .
