# conda env create -f environment.yml. A test keeps this in step with pyproject.toml.
name: qvigames
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - numpy>=1.26
  - scipy>=1.12
  - matplotlib>=3.8
  - ipywidgets>=7.7
  - anywidget>=0.9.13
  - joblib>=1.4
  - tqdm>=4.66
  - ipykernel>=6.29
  - jupyterlab>=4.2
  - jupytext>=1.16
  - jupyter-server-mathjax>=0.2
  - nbconvert>=7.16.5
  - pandas>=2.1
  - voila>=0.5.9
  - distributed>=2024.5
  - hatchling>=1.27
  - hypothesis>=6.100
  - ipympl>=0.9.4
  - mypy>=1.10
  - nbval>=0.11
  - pytest>=8
  - pytest-xdist>=3.5
  - pyyaml>=6
  - ruff>=0.6
  - pip:
      - playwright>=1.45  # conda-forge's package of this name is not the Python library
      - -e .
