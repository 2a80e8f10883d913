site_name: carshare-env
site_dir: build/site
strict: true
# The site opens from a folder, and loads nothing from other hosts.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css, code.css]
hooks: [docs/hooks.py]
exclude_docs: |
  /hooks.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorials:
      - Your first agent: tutorial.md
      - A car club's tariff: tutorial-car-club.md
  - Guides:
      - The environment: environment.md
      - Scenarios: scenarios.md
      - The station: station.md
      - The network: network.md
      - Bookings: bookings.md
      - Hidden regimes: regimes.md
      - Relocation: relocation.md
      - Scoring: scoring.md
      - The oracle: oracle.md
      - Judging a critic: critics.md
      - A promise to members: promises.md
      - Training: training.md
      - The suite: suite.md
      - Benchmark: benchmark.md
      - Judging from a log: offline.md
      - Integrations: integrations.md
      - JAX: jax.md
      - Rendering: rendering.md
      - Baselines: baselines.md
      - Trip logs: trip-logs.md
      - A price experiment: price-experiment.md
  - Results:
      - Leaderboard: leaderboard.md
      - Changelog: CHANGELOG.md
  - Background:
      - The model: model.md
      - Glossary: glossary.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Contributing: CONTRIBUTING.md
  - Reference:
      - carshare fit: fit-reference.md
      - carshare_env: reference/env.md
      - carshare_agents: reference/agents.md
      - carshare_baselines: reference/baselines.md
      - carshare_training: reference/training.md

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, baselines, training]
          options:
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            preload_modules: [carshare_training]  # to which carshare_env.trips forwards
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
