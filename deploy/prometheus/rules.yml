groups:
  - name: fdi-plants
    rules:
      # One series for each stream and cause that calls for an operator. The three parts have the
      # same labels, and so make one alert:
      # - the alarm is active and not set aside;
      # - it has cleared unacknowledged, and that became known in the last minute, be it that no
      #   scrape saw it active;
      # - it was calling when the service stopped answering, which is no sign of recovery.
      - record: fdi:alarm_calling
        expr: |
          fdi_alarm_annunciated
          or sgn(
            fdi_alarm_returned_timestamp_seconds
            unless fdi_alarm_returned_timestamp_seconds
              <= max_over_time(fdi_alarm_returned_timestamp_seconds[1h] offset 1m)
          )
          or (fdi:alarm_calling and on (job, instance) up == 0)

      # Labels are an alert's identity, so the suspects, which change, go into the description.
      - alert: FdiFault
        expr: fdi:alarm_calling{cause="fault"}
        annotations:
          summary: Fault on {{ $labels.monitor }}/{{ $labels.stream }}
          description: >-
            {{ with printf "sort(fdi_suspect_rank{monitor=%q,stream=%q})" $labels.monitor $labels.stream | query -}}
            Suspects, best first: {{ range $n, $each := . }}{{ if $n }}, {{ end }}{{ $each.Labels.suspect }}{{ end }}.
            {{- else -}}
            See the service's page for the suspects.
            {{- end }}

      - alert: FdiStreamSilent
        expr: fdi:alarm_calling{cause="silence"}
        annotations:
          summary: No samples from {{ $labels.monitor }}/{{ $labels.stream }}
          description: The plant is not watched while its stream is silent.

      - alert: FdiSignalsLost
        expr: fdi:alarm_calling{cause="signals"}
        annotations:
          summary: Missing or bad signals on {{ $labels.monitor }}/{{ $labels.stream }}
          description: The detectors that need them are blind. The alarm names the signals.

  - name: fdi-service
    rules:
      - alert: FdiDown
        expr: up{job="fdi"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The service at {{ $labels.instance }} does not answer
          description: No plant is watched, or Prometheus has the wrong token.

      - alert: FdiBrokerLost
        expr: fdi_mqtt_subscribed == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The service is not subscribed at its broker
          description: No samples come over MQTT. /readyz gives the reason.

      - alert: FdiStoreUnwritable
        expr: fdi_store_writable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The service cannot write to its store
          description: It takes no samples, and the broker's queue fills. Is the disk full?

      - alert: FdiOutboxStuck
        expr: fdi_outbox_messages > 0 and fdi_mqtt_subscribed == 1
        for: 10m
        labels: {severity: high}
        annotations:
          summary: The broker does not take the service's alarm messages
          description: "{{ $value }} are waiting."

      # The loss may be found at start-up, so that the counter's first value is already its step.
      - alert: FdiQueueLost
        expr: |
          increase(fdi_mqtt_sessions_lost_total[15m]) > 0
          or (fdi_mqtt_sessions_lost_total > 0 and time() - fdi_process_start_time_seconds < 900)
        labels: {severity: medium}
        annotations:
          summary: The broker has forgotten the service's session
          description: The samples that it had queued are lost. Is its persistence on?

      - alert: FdiMessagesRejected
        expr: rate(fdi_messages_rejected_total[5m]) > 0
        for: 10m
        labels: {severity: medium}
        annotations:
          summary: Messages keep coming that cannot be read
          description: /api/v1/rejected has the latest, with the reasons.

      - alert: FdiProblems
        expr: fdi_problems > 0
        for: 1m
        labels: {severity: medium}
        annotations:
          summary: The service has a problem, such as a broken monitor file
          description: /api/v1/health lists it.
