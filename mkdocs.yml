site_name: gbvp
site_description: Gravity potential at stations, and offsets between height datums

# Plain files and local fonts, so that the manual reads from disk with no network.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

exclude_docs: "*.py"

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "^__version__$"]
            merge_init_into_class: true
            show_labels: false
            docstring_style: auto
            docstring_options:
              # Google's style has no way to describe several arguments in one entry, and would warn of each.
              per_style_options: { google: { warnings: false } }
            show_root_heading: true
            show_if_no_docstring: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true

nav:
  - Installing: index.md
  - tutorial.md
  - data.md
  - The chain:
      - conventions.md
      - method.md
      - project.md
      - results.md
      - errors.md
      - radius.md
      - check.md
  - Its steps:
      - models.md
      - terrain.md
      - airborne.md
      - integration.md
      - link.md
  - Other heights:
      - levelling.md
      - surfaces.md
      - sealevel.md
  - Reference:
      - formats.md
      - validation.md
      - performance.md
      - gpu.md
      - scaling.md
      - limits.md
      - api.md
      - contributing.md
