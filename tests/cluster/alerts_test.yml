# For `promtool test rules`: each alert is silent while all is well, and fires for its own cause.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - name: an hour in good health, and then everything goes wrong
    interval: 1m
    input_series:
      - {series: ullage_up, values: 1x130 0x10}
      - {series: 'ullage_worker_ready{service="estimation"}', values: 1x140}
      - {series: 'ullage_worker_ready{service="tracking"}', values: 1x60 0x80}
      - {series: 'ullage_worker_ready{service="routing"}', values: 1x60}
      - {series: 'ullage_worker_ready{service="allocation"}', values: 1x140}
      - {series: ullage_clock_age_seconds, values: 20x60 20+60x80}
      - {series: 'ullage_lag_records{service="tracking"}', values: 3x60 3+200x80}
      - {series: 'ullage_event_age_seconds_bucket{service="allocation",le="1"}', values: 0+100x60 6000x80}
      - {series: 'ullage_event_age_seconds_bucket{service="allocation",le="60"}', values: 0+100x140}
      - {series: 'ullage_event_age_seconds_bucket{service="allocation",le="+Inf"}', values: 0+100x140}
      - {series: 'ullage_worker_out_of_turn_total{service="allocation"}', values: 0x30 4x30 4+2x80}
      - {series: ullage_events_accepted_total, values: 0+1000x140}
      - {series: ullage_events_rejected_total, values: 0+1x60 60+200x80}
      - {series: ullage_set_aside_total, values: 0+1x140}
      - {series: 'ullage_worker_plans_waiting{service="routing"}', values: 0x30 5x10 0x20 5x80}
      - {series: 'ullage_alerts_open{kind="plan_failed"}', values: 0x60 1x80}
      - {series: 'ullage_alerts_open{kind="unserved"}', values: 0x60 2x80}
      - {series: ullage_plan_age_seconds, values: 86000x60 100000x80}
      - {series: ullage_depots_without_readings, values: 0x60 1x80}
      - {series: ullage_feeds_in_trouble, values: 0x60 1x80}
      - {series: ullage_clock_in_doubt, values: 0x60 1x80}
      - {series: ullage_folder_held_back, values: 0x60 1x80}
      - {series: ullage_topics_unsafe, values: 0x60 1x80}
      - {series: 'ullage_service_down{service="allocation"}', values: 0x60 1x80}
    promql_expr_test:
      - expr: count(count_over_time(ALERTS{alertstate="firing"}[1h])) or vector(0)
        eval_time: 59m
        exp_samples: [{labels: "{}", value: 0}]
      - expr: count by (alertname, service) (ALERTS{alertstate="firing"})
        eval_time: 139m
        exp_samples:
          - {labels: '{alertname="UllageNotAccepting"}', value: 1}
          - {labels: '{alertname="UllageServiceDown",service="tracking"}', value: 1}
          - {labels: '{alertname="UllageServiceDown",service="routing"}', value: 1}
          - {labels: '{alertname="UllageDepotStalled"}', value: 1}
          - {labels: '{alertname="UllageLagGrowing",service="tracking"}', value: 1}
          - {labels: '{alertname="UllageEventsLate"}', value: 1}
          - {labels: '{alertname="UllageRecordsMissing",service="allocation"}', value: 1}
          - {labels: '{alertname="UllageManyRejects"}', value: 1}
          - {labels: '{alertname="UllagePlansWaiting"}', value: 1}
          - {labels: '{alertname="UllagePlanFailed"}', value: 1}
          - {labels: '{alertname="UllagePlanStale"}', value: 1}
          - {labels: '{alertname="UllageTanksUnserved"}', value: 1}
          - {labels: '{alertname="UllageReadingsStopped"}', value: 1}
          - {labels: '{alertname="UllageFeedInTrouble"}', value: 1}
          - {labels: '{alertname="UllageClockInDoubt"}', value: 1}
          - {labels: '{alertname="UllageFolderHeldBack"}', value: 1}
          - {labels: '{alertname="UllageTopicsUnsafe"}', value: 1}
          - {labels: '{alertname="UllageServiceDown",service="allocation"}', value: 1}
