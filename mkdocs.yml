site_name: jaxtail
site_dir: build/site
strict: true
theme: readthedocs
hooks: [scripts/site.py]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - toc:
      permalink: true
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode # as on GitHub
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            force_inspection: true # the shared arguments are filled in at import
            show_root_heading: true
            show_source: false
            show_bases: false
nav:
  - Home: index.md
  - Asking a question:
      - choosing.md
      - years.md
      - return_levels.md
      - levels.md
      - margins.md
      - tail_copulas.md
      - kl.md
      - martingale.md
  - Data and runs:
      - inputs.md
      - dependent_data.md
      - exact.md
      - many_tests.md
      - models.md
      - own_statistics.md
      - gpu.md
  - Reference:
      - api.md
      - reference.md
      - releases.md
  - Evidence:
      - calibration.md
      - reproduction.md
      - case_studies.md
      - notebooks/index.md
      - performance.md
  - Developing:
      - architecture.md
      - contributing.md
