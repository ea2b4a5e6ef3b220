site_name: flashgym
site_description: A Gymnasium environment, ILP dispatchers and fleet sizing for flash delivery
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from the internet
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.escapeall
  - tables
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [dataclasses, "docs/hooks.py:OwnDefaults", "docs/hooks.py:NoPrivateConstructors"]
            filters: ["!^_", "^__call__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Getting started:
      - getting-started/install.md
      - getting-started/tutorial.md
      - getting-started/concepts.md
  - Guides:
      - Dispatch:
          - guides/evaluation.md
          - guides/dispatchers.md
          - guides/hindsight.md
          - guides/going-live.md
      - Learn:
          - guides/environment.md
          - guides/learning.md
          - guides/own-network.md
      - Your own data:
          - guides/your-data.md
          - guides/real-operations.md
          - guides/mixed-fleets.md
          - guides/uncertainty.md
      - Size a fleet:
          - guides/fleet-sizing.md
          - guides/pooling-rides.md
          - guides/design.md
      - Experiments:
          - guides/experiments.md
          - guides/own-rules.md
          - guides/figures.md
  - Reference:
      - The model:
          - reference/model.md
          - reference/uncertainty.md
          - reference/events.md
          - reference/grubhub.md
          - reference/glossary.md
      - Methods and interfaces:
          - reference/dispatchers.md
          - reference/environments.md
          - reference/features.md
          - reference/learning.md
          - reference/hindsight.md
          - reference/fitting.md
          - reference/sizing.md
          - reference/design.md
          - reference/figures.md
      - Settings and files:
          - reference/settings.md
          - reference/formats.md
          - reference/outputs.md
          - reference/snapshots.md
      - Command line:
          - reference/commands.md
          - reference/flags.md
      - Python API:  # docs/hooks.py adds a page for each package
          - reference.md
  - Results:
      - results/benchmarks.md
      - results/grubhub.md
      - results/real-operations.md
      - results/uncertainty.md
      - results/hindsight.md
      - results/fleet-sizing.md
      - results/design.md
      - results/thesis.md
      - results/mixed-fleets.md
      - Speed: results/speed.md
      - results/tools.md
  - Limits: limits.md
  - Maintainers:
      - architecture.md
      - contributing.md
