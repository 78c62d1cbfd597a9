# The monitor, Prometheus, Alertmanager and Grafana. docs/deployment.md says how to start them.
# Every port is published on loopback only: Prometheus and Alertmanager ask for no password.
name: chipqa

services:
  monitor:
    build: ..
    image: chipqa-monitor
    command: [serve, --config, /etc/chipqa/config.yaml]
    environment:
      CHIPQA_SECURITY__TOKEN: ${MONITOR_TOKEN:?set MONITOR_TOKEN in deploy/.env}
      CHIPQA_SECURITY__READ_TOKEN: ${MONITOR_READ_TOKEN:?set MONITOR_READ_TOKEN in deploy/.env}
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - ./monitor:/etc/chipqa:ro
      - monitor-data:/data
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus-data:/prometheus
    secrets: [monitor_read_token]
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    ports:
      - 127.0.0.1:9093:9093
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager-data:/alertmanager
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.2.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
    restart: unless-stopped

secrets:
  monitor_read_token:
    environment: MONITOR_READ_TOKEN

volumes:
  monitor-data:
  prometheus-data:
  alertmanager-data:
  grafana-data:
