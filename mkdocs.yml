site_name: Ullage
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from elsewhere
markdown_extensions: [tables]
strict: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Trying it: [import.md, first-plan.md, replay.md, roads.md]
  - Dispatching: [dashboard.md, tickets.md, fleets.md, policies.md]
  - Operating: [operations.md, feeds.md, pollers.md, slips.md, cluster.md, load.md]
  - Developing: [architecture.md, python.md, api.md, simulator.md, contributing.md]
  - Reference: [glossary.md, network.md, history-files.md, file-formats.md, benchmarks.md]
  - Models:
      - estimation.md
      - planner.md
      - allocation.md
      - models/change-revert.md
      - models/direct-delivery.md
      - models/fixed-partition.md
      - models/heavy-traffic.md
