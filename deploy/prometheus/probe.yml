# Has the monitor visit each of these streams once a minute, as blackbox_exporter would.
# Copy the job to prometheus.yml, and set security.read_token_may_probe in the monitor's config.
scrape_configs:
  # The rules expect this job name.
  - job_name: chipqa-probe
    metrics_path: /probe
    scrape_interval: 1m
    # A playlist's first probe waits for a new segment, so allow for two of them.
    scrape_timeout: 20s
    authorization:
      credentials_file: /run/secrets/monitor_read_token
    static_configs:
      - targets: ["https://cdn.example.com/news/index.m3u8"]
        labels: {stream: news}
    relabel_configs:
      - source_labels: [__address__]
        target_label: __param_target
      # A URL may hold a secret, so only its host is kept. Give each target its own `stream` label.
      - source_labels: [__param_target]
        regex: '[^:]+://(?:.*@)?([^/?#]*).*'
        target_label: instance
      - target_label: __address__
        replacement: monitor:8080
