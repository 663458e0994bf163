# What to do about each is in docs/cluster.md. Every gateway reports the whole fleet's figures, hence `max`.
groups:
  - name: ullage-system
    rules:
      - alert: UllageNotAccepting
        expr: max(ullage_up) == 0 or absent(ullage_up)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: No gateway can accept events.
      - alert: UllageServiceDown
        expr: >-
          max by (service) (ullage_worker_ready) == 0
          or max by (service) (ullage_service_down) == 1
          or absent(ullage_worker_ready{service="estimation"})
          or absent(ullage_worker_ready{service="tracking"})
          or absent(ullage_worker_ready{service="routing"})
          or absent(ullage_worker_ready{service="allocation"})
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "No {{ $labels.service }} worker is working."
      - alert: UllageDepotStalled
        expr: min(ullage_clock_age_seconds) > 300
        for: 2m
        labels: {severity: page}
        annotations:
          summary: Nothing has taken effect in some depot for five minutes.
      - alert: UllageLagGrowing
        expr: max by (service) (ullage_lag_records) > 1000 and max by (service) (deriv(ullage_lag_records[10m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} is falling further behind."
      - alert: UllageEventsLate
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(ullage_event_age_seconds_bucket{service="allocation"}[5m]))) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events take over five seconds to reach drivers' instructions.
      - alert: UllageRecordsMissing
        expr: sum by (service) (rate(ullage_worker_out_of_turn_total[2m])) > 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.service }} is waiting for a record that is not in its topic."
      - alert: UllageManyRejects
        expr: >-
          (sum(rate(ullage_events_rejected_total[15m])) + max(rate(ullage_set_aside_total[15m])))
          > 0.05 * sum(rate(ullage_events_accepted_total[15m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 5 % of events are rejected or set aside.
      - alert: UllageReadingsStopped
        expr: max(ullage_depots_without_readings) > 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: All the sensors of some depot have stopped reporting.
      - alert: UllageFeedInTrouble
        expr: max(ullage_feeds_in_trouble) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A feed or a webhook is not working.
      - alert: UllageClockInDoubt
        expr: max(ullage_clock_in_doubt) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: The clock has leapt, or a depot is ahead of it.
      - alert: UllageFolderHeldBack
        expr: max(ullage_folder_held_back) > 0
        for: 15m
        labels: {severity: dispatch}
        annotations:
          summary: The network folder is not in use.
      - alert: UllageTopicsUnsafe
        expr: max(ullage_topics_unsafe) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A topic's settings could lose data.

  - name: ullage-fleet
    rules:
      - alert: UllagePlansWaiting
        expr: sum(ullage_worker_plans_waiting) > 0
        for: 30m
        labels: {severity: page}
        annotations:
          summary: Depots have been queuing for plans for half an hour.
      - alert: UllagePlanFailed
        expr: max(ullage_alerts_open{kind="plan_failed"}) > 0 or sum(increase(ullage_worker_plan_failures_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A depot's policy has failed.
      - alert: UllagePlanStale
        expr: max(ullage_plan_age_seconds) > 26 * 3600
        for: 10m
        labels: {severity: page}
        annotations:
          summary: Some depot has had no plan for over a day.
      - alert: UllageTanksUnserved
        expr: max(ullage_alerts_open{kind="unserved"}) > 0
        for: 1h
        labels: {severity: dispatch}
        annotations:
          summary: Tanks that may run out are on no tour.
