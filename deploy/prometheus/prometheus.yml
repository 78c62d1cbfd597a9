global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules expect this job name.
  - job_name: chipqa
    authorization:
      credentials_file: /run/secrets/monitor_read_token
    static_configs:
      - targets: ["monitor:8080"]
