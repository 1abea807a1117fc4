site_name: palmrt
site_description: Robust permutation tests of level and spread for cytometry cohorts
use_directory_urls: false   # so that the site also works as files, without a server
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
markdown_extensions: [admonition, tables, pymdownx.superfences]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - example-counts.md
      - example-time-course.md
      - my-lc.md
  - Your table:
      - reading.md
      - layouts.md
      - counts.md
      - messages.md
  - Your design:
      - designs.md
      - choosing.md
      - calibration.md
  - Your results:
      - report.md
      - figures.md
      - results.md
      - compare.md
  - Reference:
      - config/README.md
      - python.md
      - api.md
      - cluster.md
      - validation.md
      - case-studies.md
      - upgrading.md
      - glossary.md
  - For developers:
      - method.md
      - simulation.md
      - performance.md
      - architecture.md
