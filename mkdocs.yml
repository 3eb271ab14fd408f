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
  - Gallery: gallery.md
  - How to:
      - Recipes: recipes.md
      - One call, and its check: automatic.md
      - Choosing: choosing.md
      - Weak peaks and strength: strength.md
      - m and threshold: parameters.md
      - Pitfalls: pitfalls.md
      - Imperfect data: imperfect.md
      - Comparing groups: groups.md
      - Maps larger than memory: large.md
      - Oscillations: oscillations.md
      - Storage-ring applications: applications.md
  - The method:
      - The estimators: method.md
      - Details: details.md
  - Figures:
      - Accuracy: accuracy.md
      - Does it help a prediction?: prediction.md
      - Checks and error bars: checks.md
      - Special kinds of data: special.md
      - Performance: performance.md
      - Data: data.md
  - Reference:
      - Terms: terms.md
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
