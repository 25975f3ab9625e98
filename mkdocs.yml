site_name: torchnorm
theme: readthedocs
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/docstrings.py]
            filters: ["!^_", "^__(call|matmul|getitem)__$", "!^extra_repr$"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            # Several arguments may share a line. A test holds each docstring to its signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
nav:
  - Guides:
      - index.md
      - characters.md
      - objects.md
      - text.md
      - training.md
      - deployment.md
  - Reference:
      - reference/normalizers.md
      - reference/geometry.md
      - reference/functional.md
      - reference/moments.md
      - reference/features.md
      - reference/strokes.md
      - reference/tools.md
      - reference/inputs.md
      - reference/command.md
  - benchmarks.md
  - Internals:
      - architecture.md
      - algorithms.md
