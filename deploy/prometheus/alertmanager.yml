# Alerts show at http://127.0.0.1:9093. To reach a person, give each receiver an email_configs, webhook_configs or the like.
route:
  receiver: operators
  group_by: [alertname]
  routes:
    - {matchers: ['severity="dispatch"'], receiver: dispatchers}

receivers:
  - name: operators
  - name: dispatchers
