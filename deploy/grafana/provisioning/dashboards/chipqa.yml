apiVersion: 1
providers:
  - name: chipqa
    folder: ChipQA
    type: file
    options:
      path: /etc/grafana/dashboards
