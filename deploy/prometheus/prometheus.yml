global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: fdi
    authorization:
      credentials_file: /secrets/read-token
    static_configs:
      - targets: ["fdi:8000"]
