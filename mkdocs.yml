site_name: Ullage
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from elsewhere
markdown_extensions: [tables, fenced_code]
strict: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - For the owner: [import.md, first-plan.md, replay.md, roads.md]
  - For the dispatcher: [dashboard.md, tickets.md, fleets.md, policies.md]
  - For the operator: [operations.md, access.md, feeds.md, pollers.md, slips.md, cluster.md, load.md]
  - For the developer: [python.md, architecture.md, simulator.md, contributing.md]
  - Reference:
      - glossary.md
      - reference/commands.md
      - reference/columns.md
      - reference/settings.md
      - reference/json-files.md
      - reference/python.md
      - network.md
      - history-files.md
      - file-formats.md
      - api.md
      - cluster-reference.md
      - benchmarks.md
  - Models:
      - estimation.md
      - planner.md
      - allocation.md
      - models/change-revert.md
      - models/direct-delivery.md
      - models/fixed-partition.md
      - models/heavy-traffic.md
