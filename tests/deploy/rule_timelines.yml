# For `promtool test rules`. A series has one value a minute.
rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 10s

tests:
  - name: a diagnosis that sharpens stays one alert, which ends a minute after the alarm
    interval: 1m
    input_series:
      - series: &active fdi_alarm_annunciated{job="fdi", instance="i", monitor="m", stream="s", kind="fault", cause="fault", severity="high"}
        values: _ 1 1 1 stale
      - series: &returned fdi_alarm_returned_timestamp_seconds{job="fdi", instance="i", monitor="m", stream="s", kind="fault", cause="fault", severity="high"}
        values: _ _ _ _ 235x10
      - {series: 'fdi_suspect_rank{monitor="m", stream="s", suspect="leak"}', values: _ 2 1 1 stale}
      - {series: 'fdi_suspect_rank{monitor="m", stream="s", suspect="pump"}', values: _ 1 stale}
      - {series: 'fdi_suspect_rank{monitor="m", stream="other", suspect="valve"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 50s, alertname: FdiFault}
      - eval_time: 1m
        alertname: FdiFault
        exp_alerts:
          - exp_labels: &fault {job: fdi, instance: i, monitor: m, stream: s, kind: fault, cause: fault, severity: high}
            exp_annotations: {summary: Fault on m/s, description: "Suspects, best first: pump, leak."}
      - eval_time: 3m
        alertname: FdiFault
        exp_alerts:
          - exp_labels: *fault
            exp_annotations: {summary: Fault on m/s, description: "Suspects, best first: leak."}
      - {eval_time: 5m10s, alertname: FdiFault}
    promql_expr_test:
      # Firing at each of the 24 evaluations from 1m to 4m50s, under one set of labels.
      - expr: sum by (alertname) (count_over_time(ALERTS[10m])) and on () count(count_over_time(ALERTS[10m])) == 1
        eval_time: 9m
        exp_samples: [{labels: '{alertname="FdiFault"}', value: 24}]

  - name: each alarm between two scrapes fires for a minute, even one found late
    interval: 1m
    input_series:
      - {series: *returned, values: _ 55 55 55 55 295 295 stale _ _ 400 400 400}
    alert_rule_test:
      - &short
        eval_time: 1m
        alertname: FdiFault
        exp_alerts:
          - exp_labels: *fault
            exp_annotations: {summary: Fault on m/s, description: See the service's page for the suspects.}
      - {<<: *short, eval_time: 1m50s}
      - {eval_time: 2m10s, alertname: FdiFault}
      - {<<: *short, eval_time: 5m}
      - {eval_time: 6m10s, alertname: FdiFault}
      - {<<: *short, eval_time: 10m}

  - name: an old alarm does not call again after an outage, or when a later one is acknowledged
    interval: 1m
    input_series:
      - {series: *returned, values: 5 5 stale _x10 5 5 900 900 5 5}
    alert_rule_test:
      - {eval_time: 13m, alertname: FdiFault}
      - {eval_time: 17m, alertname: FdiFault}

  - name: a fault does not resolve because the service is down
    interval: 1m
    input_series:
      - {series: *active, values: 1 1 stale}
      - {series: 'up{job="fdi", instance="i"}', values: 1 1 0x10 1 1}
    alert_rule_test:
      - {<<: *short, eval_time: 12m}
      - {eval_time: 13m, alertname: FdiFault}
      - {eval_time: 2m50s, alertname: FdiDown}
      - eval_time: 3m
        alertname: FdiDown
        exp_alerts:
          - exp_labels: {job: fdi, instance: i, severity: critical}
            exp_annotations:
              summary: The service at i does not answer
              description: No plant is watched, or Prometheus has the wrong token.

  - name: trouble with the data is no fault of the plant
    interval: 1m
    input_series:
      - {series: 'fdi_alarm_annunciated{monitor="m", stream="s", cause="silence"}', values: 1}
      - {series: 'fdi_alarm_annunciated{monitor="m", stream="t", cause="signals"}', values: 1}
    alert_rule_test:
      - {eval_time: 0s, alertname: FdiFault}
      - eval_time: 0s
        alertname: FdiStreamSilent
        exp_alerts:
          - exp_labels: {monitor: m, stream: s, cause: silence}
            exp_annotations:
              summary: No samples from m/s
              description: The plant is not watched while its stream is silent.
      - eval_time: 0s
        alertname: FdiSignalsLost
        exp_alerts:
          - exp_labels: {monitor: m, stream: t, cause: signals}
            exp_annotations:
              summary: Missing or bad signals on m/t
              description: The detectors that need them are blind. The alarm names the signals.

  - name: the service's own troubles, from the 20th minute on
    interval: 1m
    input_series:
      - {series: fdi_mqtt_subscribed, values: 1x19 0x4 1x20}
      - {series: fdi_store_writable, values: 1x19 0x4}
      - {series: fdi_problems, values: 0x19 1x4}
      - {series: fdi_outbox_messages, values: 0x19 7x25}
      - {series: fdi_mqtt_sessions_lost_total, values: 0x19 1x25}
      - {series: fdi_messages_rejected_total, values: 0 1x18 2+1x25}
    promql_expr_test:
      - {expr: 'last_over_time(ALERTS{alertstate="firing"}[19m])', eval_time: 19m}
    alert_rule_test:
      - eval_time: 21m
        alertname: FdiBrokerLost
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The service is not subscribed at its broker
              description: No samples come over MQTT. /readyz gives the reason.
      - eval_time: 21m
        alertname: FdiStoreUnwritable
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The service cannot write to its store
              description: It takes no samples, and the broker's queue fills. Is the disk full?
      - eval_time: 21m
        alertname: FdiProblems
        exp_alerts:
          - exp_labels: {severity: medium}
            exp_annotations:
              summary: The service has a problem, such as a broken monitor file
              description: /api/v1/health lists it.
      - &queue-lost
        eval_time: 21m
        alertname: FdiQueueLost
        exp_alerts:
          - exp_labels: {severity: medium}
            exp_annotations:
              summary: The broker has forgotten the service's session
              description: The samples that it had queued are lost. Is its persistence on?
      - eval_time: 31m
        alertname: FdiMessagesRejected
        exp_alerts:
          - exp_labels: {severity: medium}
            exp_annotations:
              summary: Messages keep coming that cannot be read
              description: /api/v1/rejected has the latest, with the reasons.
      - {eval_time: 34m, alertname: FdiOutboxStuck}
      - eval_time: 35m
        alertname: FdiOutboxStuck
        exp_alerts:
          - exp_labels: {severity: high}
            exp_annotations:
              summary: The broker does not take the service's alarm messages
              description: 7 are waiting.

  - name: a queue that was lost before the first scrape
    interval: 1m
    input_series:
      - {series: fdi_mqtt_sessions_lost_total, values: 1x20}
      - {series: fdi_process_start_time_seconds, values: 0x20}
    alert_rule_test:
      - {<<: *queue-lost, eval_time: 1m}
      - {eval_time: 16m, alertname: FdiQueueLost}
