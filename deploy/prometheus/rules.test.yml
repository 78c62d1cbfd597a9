# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a low score, a blip, a short overload and one restart wake nobody
    interval: 1m
    input_series:
      - {series: 'up{job="chipqa"}', values: 1 1 0 1x20}
      - {series: 'chipqa_quality_score{stream="news"}', values: 90 90 20x20}
      - {series: 'chipqa_stream_up{stream="news"}', values: 1 0 1x20}
      - {series: 'chipqa_alert_active{stream="news",kind="down"}', values: 0x22}
      - {series: 'chipqa_alert_active{stream="news",kind="quality_drop"}', values: 0x22}
      - {series: 'chipqa_worker_restarts_total{stream="news"}', values: 0 0 1x20}
      - {series: 'chipqa_overload_level{node="a"}', values: 1x9 0x12}
      - {series: chipqa_notifications_pending, values: 0 1 0x20}
      - {series: chipqa_notifications_failed_total, values: 0 1x21}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 22m, exp_samples: []}

  - name: a drop fires, outlasts a failed scrape, and resolves with the monitor's alert
    interval: 1m
    input_series:
      - {series: 'chipqa_alert_active{stream="news",kind="quality_drop"}', values: 0 1 stale 1 0}
    alert_rule_test:
      - {alertname: StreamDegraded, eval_time: 0m}
      - alertname: StreamDegraded
        eval_time: 1m
        exp_alerts: &drop
          - exp_labels: {stream: news, kind: quality_drop, severity: warning}
            exp_annotations: {summary: news is degraded (quality_drop)}
      - {alertname: StreamDegraded, eval_time: 2m, exp_alerts: *drop}
      - {alertname: StreamOffAir, eval_time: 2m}
      - {alertname: StreamDegraded, eval_time: 4m}

  - name: a dead stream is critical, unless it was silenced in the monitor
    interval: 1m
    input_series:
      - {series: 'chipqa_alert_active{stream="news",kind="down"}', values: 1x3}
      - {series: 'chipqa_alert_active{stream="sport",kind="down"}', values: 1x3}
      - {series: 'chipqa_alert_silenced{stream="sport",kind="down"}', values: 1x3}
    alert_rule_test:
      - alertname: StreamOffAir
        eval_time: 2m
        exp_alerts:
          - exp_labels: {stream: news, kind: down, severity: critical}
            exp_annotations: {summary: news has lost its picture or sound (down)}
      - {alertname: StreamDegraded, eval_time: 2m}

  - name: silencing an alert that is firing does not resolve it
    interval: 1m
    input_series:
      - {series: 'chipqa_alert_active{stream="news",kind="down"}', values: 1x9 0}
      - {series: 'chipqa_alert_active{stream="news",kind="stutter"}', values: 1x9 0}
      - {series: 'chipqa_alert_active{stream="news",kind="unwatched"}', values: 1x9 0}
      - {series: 'chipqa_alert_silenced{stream="news",kind="down"}', values: _ _ 1x7}
      - {series: 'chipqa_alert_silenced{stream="news",kind="stutter"}', values: _ _ 1x7}
      - {series: 'chipqa_alert_silenced{stream="news",kind="unwatched"}', values: _ _ 1x7}
    promql_expr_test:
      - {expr: 'count(ALERTS{stream="news"})', eval_time: 9m, exp_samples: [{labels: "{}", value: 3}]}
      - {expr: 'count(ALERTS{stream="news"})', eval_time: 10m, exp_samples: []}

  - name: a lost worker is the monitor's fault, not the stream's
    interval: 1m
    input_series:
      - {series: 'chipqa_stream_up{stream="news"}', values: 0x10}
      - {series: 'chipqa_alert_active{stream="news",kind="unwatched"}', values: 1x10}
      - {series: 'chipqa_worker_restarts_total{stream="news"}', values: 0+1x10}
    alert_rule_test:
      - {alertname: StreamOffAir, eval_time: 10m}
      - {alertname: StreamDegraded, eval_time: 10m}
      - alertname: MonitorNotWatchingStream
        eval_time: 10m
        exp_alerts:
          - exp_labels: {stream: news, kind: unwatched, severity: critical}
            exp_annotations: {summary: "news has no worker: it keeps dying, or the cluster has no room"}
      - alertname: MonitorWorkerRestarting
        eval_time: 10m
        exp_alerts:
          - exp_labels: {stream: news, severity: warning}
            exp_annotations: {summary: The worker of news keeps being restarted}

  - name: a monitor that does not answer, and then drops out of discovery
    interval: 1m
    input_series:
      - {series: 'up{job="chipqa",instance="a"}', values: 1 0 0 0 stale}
    alert_rule_test:
      - alertname: MonitorDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: chipqa, instance: a, severity: critical}
            exp_annotations: &down {summary: "The monitor cannot be scraped, so its streams may be unwatched"}
      - alertname: MonitorDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: chipqa, severity: critical}
            exp_annotations: *down

  - name: the monitor's lasting troubles
    interval: 1m
    input_series:
      - {series: 'up{job="chipqa"}', values: 1x20}
      - {series: 'chipqa_overload_level{node="a"}', values: 2x20}
      - {series: chipqa_history_writable, values: 0x20}
      - {series: chipqa_config_reload_successful, values: 0x20}
      - {series: chipqa_notifications_pending, values: 3x20}
      - {series: chipqa_notifications_failed_total, values: 0+1x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="MonitorOverloaded"}', value: 1}
          - {labels: '{alertname="MonitorHistoryNotWritable"}', value: 1}
          - {labels: '{alertname="MonitorConfigRejected"}', value: 1}
          - {labels: '{alertname="MonitorMessagesStuck"}', value: 1}

  - name: a channel's trouble is one alert at its stage, and is critical only if the channel is off the air
    interval: 1m
    input_series:
      - {series: 'chipqa_alert_active{stream="main",kind="down"}', values: 0 1x4 0}
      - {series: 'chipqa_alert_active{stream="main",kind="breakup"}', values: 0 1x4 0}
      - {series: 'chipqa_stream_stage_info{stream="main",channel="news",stage="feeds"}', values: 1x6}
      - {series: 'chipqa_incident_active{channel="news",stage="feeds"}', values: 0 1 1 1 stale 1 0}
      - {series: 'chipqa_incident_active{channel="news",stage="cdn"}', values: 0x6}
      - {series: 'chipqa_channel_on_air{channel="news"}', values: 1 1 1 0 stale 0 1}
    alert_rule_test:
      - {alertname: StreamOffAir, eval_time: 2m}
      - {alertname: StreamDegraded, eval_time: 2m}
      - {alertname: ChannelOffAir, eval_time: 2m}
      - alertname: ChannelIncident
        eval_time: 2m
        exp_alerts:
          - exp_labels: {channel: news, stage: feeds, severity: warning}
            exp_annotations: {summary: news has trouble that begins at feeds}
      - alertname: ChannelOffAir
        eval_time: 4m
        exp_alerts:
          - exp_labels: {channel: news, stage: feeds, severity: critical}
            exp_annotations: {summary: news is off the air; the trouble begins at feeds}
      - {alertname: ChannelOffAir, eval_time: 6m}
      - {alertname: ChannelIncident, eval_time: 6m}

  - name: failed probes are the stream's fault, and failed scrapes are the monitor's
    interval: 1m
    input_series:
      - {series: 'probe_success{job="chipqa-probe",stream="dead"}', values: 1 0 0 0 stale 0 1}
      - {series: 'probe_success{job="chipqa-probe",stream="blip"}', values: 1 1 1 0 1 1 1}
      - {series: 'up{job="chipqa-probe",stream="refused"}', values: 0x6}
    alert_rule_test:
      - alertname: ProbedStreamDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: chipqa-probe, stream: dead, severity: critical}
            exp_annotations: {summary: dead gives no picture to its probes}
      - {alertname: ProbedStreamDown, eval_time: 6m}
      - alertname: MonitorNotProbing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: chipqa-probe, stream: refused, severity: warning}
            exp_annotations:
              summary: "refused is not being probed: the monitor is down or busy, or refuses the target"
