# From this folder, run `conda env create`, then `conda activate sdelab`, then `sdelab lab`.
name: sdelab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - ipykernel>=6.17.1
  - ipython>=7.34
  - ipywidgets>=7.7.1
  - jinja2>=3.1
  - jupyter_client>=7.4.9
  - jupyter_core>=5.7.2
  - jupyter_server>=2.14
  - jupyterlab>=4.2
  - llvmlite>=0.44
  - markupsafe>=2.1.2
  - matplotlib-base>=3.9  # without Qt, which no notebook uses
  - nbclient>=0.10
  - nbconvert>=7.16.4
  - nbformat>=5.10.4
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - psutil>=5.9.5
  - scipy>=1.13
  - sympy>=1.13
  - tqdm>=4.66
  - pip
  - pip:
      - -e .[sbml]
