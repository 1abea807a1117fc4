# The dependencies of pyproject.toml, with the slurm extra. docs/cluster.md says how to use it.
name: palmrt
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - charset-normalizer>=3.4
  - formulaic>=1.1
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numba>=0.61,<1
  - numpy>=2.0
  - pandas>=2.2.2
  - platformdirs>=4.2
  - pydantic>=2.11
  - pyyaml>=6.0
  - pooch>=1.8
  - rich>=13.7
  - scipy>=1.15
  - starlette>=0.49
  - statsmodels>=0.14.5
  - uvicorn>=0.35
  - xlsxwriter>=3.2
  - pip:   # conda-forge lacks these, or may have only older versions
      - python-calamine>=0.12
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8
