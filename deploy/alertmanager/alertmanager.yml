# An example. Put your own address in the receiver.
route:
  receiver: operators
  # A failed encoder or origin takes many streams with it: one message lists them all.
  group_by: [alertname]
  group_wait: 5s
  group_interval: 30s
  repeat_interval: 4h

inhibit_rules:
  # A stream that is off the air needs no second message about its quality.
  - source_matchers: [alertname="StreamOffAir", kind!="silence"]
    target_matchers: [alertname="StreamDegraded"]
    equal: [instance, stream]
  - source_matchers: [alertname="ChannelOffAir"]
    target_matchers: [alertname="ChannelIncident"]
    equal: [instance, channel, stage]

receivers:
  - name: operators
    webhook_configs:
      - url: http://receiver.invalid/alerts
        send_resolved: true
    # slack_configs:
    #   - api_url: https://hooks.slack.com/services/...
    #     channel: "#video-ops"
    #     send_resolved: true
    #     text: "{{ range .Alerts }}{{ .Status }}: {{ .Annotations.summary }}\n{{ end }}"
