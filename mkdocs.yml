site_name: ocbas-optuna
strict: true
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            heading_level: 3
            docstring_options:
              warn_unknown_params: false
nav:
  - index.md
  - tutorial.md
  - Using it:
      - allocator.md
      - results.md
      - surface.md
      - instances.md
      - goals.md
      - optuna.md
      - tables.md
      - command.md
      - timing.md
      - parallel.md
      - log.md
  - Why it works:
      - stopping.md
      - method.md
      - paper.md
      - benchmarks.md
  - reference.md
  - development.md
