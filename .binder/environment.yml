# Binder reads this folder in place of the environment.yml at the root. It brings its own
# JupyterLab, and needs one version of Python, not a range. postBuild installs the rest.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
