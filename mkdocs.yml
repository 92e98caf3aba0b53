site_name: jaxrank
theme: readthedocs
strict: true
nav:
  - index.md
  - choosing.md
  - Designs:
      - ranked-sets.md
      - real-rankers.md
      - repeated-measurements.md
      - agreement.md
      - sensitive-surveys.md
      - randomized-response.md
      - mixture.md
      - shares.md
  - Analyses:
      - statistics.md
      - skewed-data.md
      - comparing.md
      - regression.md
      - influence.md
      - extending.md
  - Planning and simulation:
      - design.md
      - monte-carlo.md
      - optimizing.md
      - large-studies.md
  - Working with jaxrank:
      - jax.md
      - data.md
      - command-line.md
      - from-r.md
      - architecture.md
  - Evidence:
      - validation/index.md
      - validation/engine.md
      - validation/ranked-sets.md
      - validation/repeated-measurements.md
      - validation/randomized-response.md
      - validation/mixtures.md
      - validation/plans-and-files.md
      - benchmarks.md
  - API reference:
      - reference.md
      - formulas.md
validation:
  links:
    anchors: warn
markdown_extensions:
  - tables
  - pymdownx.highlight:
      use_pygments: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
use_directory_urls: false
