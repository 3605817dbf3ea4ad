apiVersion: 1
providers:
  - name: fdi
    folder: fdi
    type: file
    options:
      path: /etc/grafana/dashboards
