groups:
  # The monitor decides when a stream is in trouble: it has the baseline, the hold times and the hysteresis.
  # A threshold on chipqa_quality_score here would fire at every cut to a harder scene.
  # last_over_time carries an alert across failed scrapes, which would otherwise resolve it and fire it again.
  # A silence in the monitor stops an alert from starting here. One that has started goes on, or it would be "resolved".
  # A channel's streams are left to the next group, so that one failure is one alert.
  - name: chipqa-streams
    rules:
      - alert: StreamOffAir
        expr: |
          last_over_time(chipqa_alert_active{kind=~"down|black|freeze|silence|test_pattern|slate"}[2m]) == 1
          unless (last_over_time(chipqa_alert_silenced[2m]) == 1
                  unless on (job, instance, stream, kind) ALERTS{alertname="StreamOffAir"})
          unless on (job, instance, stream) last_over_time(chipqa_stream_stage_info[2m])
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has lost its picture or sound ({{ $labels.kind }})"

      - alert: StreamDegraded
        expr: |
          last_over_time(chipqa_alert_active{kind!~"down|black|freeze|silence|test_pattern|slate|unwatched"}[2m]) == 1
          unless (last_over_time(chipqa_alert_silenced[2m]) == 1
                  unless on (job, instance, stream, kind) ALERTS{alertname="StreamDegraded"})
          unless on (job, instance, stream) last_over_time(chipqa_stream_stage_info[2m])
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is degraded ({{ $labels.kind }})"

  # chipqa_incident_active rises once the root is settled, and not while a silence covers all the incident's alerts.
  - name: chipqa-channels
    rules:
      - alert: ChannelOffAir
        expr: |
          last_over_time(chipqa_incident_active[2m]) == 1
          and on (job, instance, channel) min_over_time(chipqa_channel_on_air[2m]) == 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.channel }} is off the air; the trouble begins at {{ $labels.stage }}"

      # It waits for the trouble to reach the last stage, where it would be ChannelOffAir, which inhibits it.
      - alert: ChannelIncident
        expr: last_over_time(chipqa_incident_active[2m]) == 1
        for: 15s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.channel }} has trouble that begins at {{ $labels.stage }}"

  # For the job in probe.yml. A scrape that fails, as when the monitor is busy, says nothing of the stream.
  - name: chipqa-probes
    rules:
      - alert: ProbedStreamDown
        expr: last_over_time(probe_success{job="chipqa-probe"}[5m]) == 0
        for: 90s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} gives no picture to its probes"

      - alert: MonitorNotProbing
        expr: up{job="chipqa-probe"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.stream }} is not being probed: the monitor is down or busy, or refuses the target"

  # The monitor's own faults. None of these says anything about a stream's health.
  - name: chipqa-monitor
    rules:
      - alert: MonitorDown
        expr: up{job="chipqa"} == 0 or absent(up{job="chipqa"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The monitor cannot be scraped, so its streams may be unwatched

      - alert: MonitorNotWatchingStream
        expr: |
          last_over_time(chipqa_alert_active{kind="unwatched"}[2m]) == 1
          unless (last_over_time(chipqa_alert_silenced[2m]) == 1
                  unless on (job, instance, stream, kind) ALERTS{alertname="MonitorNotWatchingStream"})
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.stream }} has no worker: it keeps dying, or the cluster has no room"

      - alert: MonitorWorkerRestarting
        expr: increase(chipqa_worker_restarts_total[15m]) > 3
        labels:
          severity: warning
        annotations:
          summary: The worker of {{ $labels.stream }} keeps being restarted

      - alert: MonitorOverloaded
        expr: chipqa_overload_level > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} is short of CPU, and analyses less of each stream"

      - alert: MonitorHistoryNotWritable
        expr: chipqa_history_writable == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The monitor cannot write its history; the disk may be full

      - alert: MonitorConfigRejected
        expr: chipqa_config_reload_successful == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The monitor refused its new config, and runs on the old one

      - alert: MonitorMessagesStuck
        expr: chipqa_notifications_pending > 0 and increase(chipqa_notifications_failed_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The monitor cannot deliver its own messages to a receiver
