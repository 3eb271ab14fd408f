site_name: svd_smoother
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
hooks: [docs/equations.py]
exclude_docs: |
  *.py
  __pycache__/
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - How to:
      - Recipes: recipes.md
      - Weak peaks and strength: strength.md
      - The automatic call: automatic.md
      - Checking a result: checking.md
      - Pitfalls: pitfalls.md
      - Choosing a denoiser: choosing.md
      - m and threshold: parameters.md
      - Imperfect data: imperfect.md
      - Maps larger than memory: large.md
      - Storage-ring applications: applications.md
  - Figures:
      - Accuracy: accuracy.md
      - Performance: performance.md
      - Data: data.md
  - Look up:
      - The method: method.md
      - All names: api.md
      - Parameters: reference.md
      - Architecture: architecture.md
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - tables
  - fenced_code
  - codehilite: {noclasses: true, guess_lang: false}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            separate_signature: true
            filters: ["!^_"]
            inherited_members: [fit, transform, fit_transform, score, describe]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
