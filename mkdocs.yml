site_name: TriOpt plugin
site_description: Fast linear causal discovery, as a native algorithm of gCastle and causal-learn.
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
  - pymdownx.snippets:
      check_paths: true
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
  - index.md
  - TriOpt:
      - gcastle.md
      - causal-learn.md
      - compare.md
      - method.md
      - accuracy.md
      - performance.md
      - gpu.md
      - scale.md
      - plugins.md
  - Tables as they are:
      - tutorial.md
      - auto.md
      - preparing.md
      - knowledge.md
      - time.md
      - experiments.md
      - hidden-causes.md
  - Using a result:
      - results.md
      - effects.md
      - test-a-graph.md
  - Reference:
      - reference.md
      - files.md
