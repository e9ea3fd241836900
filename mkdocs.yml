site_name: TriOpt plugin
site_description: Learn a linear causal graph from a table, fast, with a plain word on how far to trust it.
strict: true
use_directory_urls: false # so that links work from disk too
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false # the site makes no outside request
  features: [navigation.sections, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters]
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false # several arguments may share an entry
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - tutorial.md
  - How to:
      - gcastle.md
      - causal-learn.md
      - preparing.md
      - categories.md
      - time.md
      - knowledge.md
      - test-a-graph.md
      - experiments.md
      - hidden-causes.md
      - effects.md
      - trial.md
      - results.md
      - report.md
      - scale.md
      - compare.md
      - plugins.md
  - Explanation:
      - auto.md
      - accuracy.md
      - performance.md
      - method.md
      - refine.md
      - paper.md
  - Reference:
      - reference.md
      - api.md
      - inputs.md
      - files.md
