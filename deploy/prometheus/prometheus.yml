global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

alerting:
  alertmanagers:
    - static_configs: [{targets: ["alertmanager:9093"]}]

scrape_configs:
  # By DNS, so that `docker compose up --scale routing=4` is scraped in full.
  - job_name: ullage
    dns_sd_configs:
      - {names: [gateway, estimation, tracking, routing, allocation], type: A, port: 8000}
