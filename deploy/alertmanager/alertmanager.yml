route:
  receiver: operators
  # Streams of one monitor that fail together share a message.
  group_by: [alertname, monitor]
  # A short alarm's alert lasts a minute. Keep both waits below that, or it may end unsent.
  group_wait: 10s
  group_interval: 30s
  repeat_interval: 4h

# As shipped, alerts are shown at http://127.0.0.1:9093 and sent nowhere. Fill in the webhook, or
# any other of Alertmanager's receivers, and then: docker compose restart alertmanager
receivers:
  - name: operators
    # webhook_configs:
    #   - url: http://host.docker.internal:5001/alerts
