site_name: mepops
site_description: All eigenvalues of a multiparameter eigenvalue problem in a region
use_directory_urls: false
exclude_docs: "*.py"
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

extra_css: [wide.css]
# It typesets what stands between dollar signs, as GitHub does.
extra_javascript: ["https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-chtml.js"]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Types stand in the docstrings, and several parameters may share one entry.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_"]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Which call?: index.md
  - Learn:
      - getting-started.md
      - Tutorial: tutorial.md
      - Finite elements: finite-elements.md
      - multipareig.md
  - Guides:
      - Leaky waves: guides/leaky-waves.md
      - Delayed control and chatter: guides/delayed-control.md
      - A dispersive resonator: guides/resonator.md
      - Exceptional points: guides/exceptional-points.md
  - Use:
      - problems.md
      - functions.md
      - large.md
      - Questions: questions.md
      - stability.md
      - applications.md
      - results.md
      - proofs.md
      - command-line.md
      - performance.md
      - limits.md
  - Understand:
      - quadratures.md
      - projection.md
      - paper.md
      - extending.md
      - architecture.md
  - Look up:
      - upgrading.md
      - glossary.md
      - reference.md
      - api.md
