#!/bin/sh
# Prints what the Prometheus Operator needs to scrape Ullage and raise its alerts:
#   sh deploy/kubernetes/monitoring.sh | kubectl apply -f -
cat <<'YAML'
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {name: ullage}
spec:
  selector: {matchLabels: {app: ullage}}
  podMetricsEndpoints: [{port: http}]
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {name: ullage}
spec:
YAML
sed 's/^./  &/' "$(dirname "$0")/../prometheus/alerts.yml"
