# Alerting rules for probes that serve --metrics. Name this file under rule_files in prometheus.yml.
groups:
  - name: flowtab
    rules:
      # The counter catches a flood that began and ended between two scrapes.
      - alert: FlowtabFlood
        expr: >
          flowtab_alerts_ongoing{kind="flood"} > 0
          or increase(flowtab_alerts_total{kind="flood"}[5m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} sees a flood, or saw one in the last five minutes."
          description: Its log, 'flowtab top' and the live page name the target.

      # A driver that cannot count drops gives NaN, which passes no comparison.
      - alert: FlowtabDropsPackets
        expr: >
          rate(flowtab_port_missed_packets_total[5m])
          / (rate(flowtab_port_missed_packets_total[5m]) + rate(flowtab_port_packets_total[5m]))
          > 0.001
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.port }} on {{ $labels.instance }} drops {{ $value | humanizePercentage }} of its packets."
          description: They are missing from every record. Give the probe more workers or quieter cores.

      - alert: FlowtabPortDown
        expr: flowtab_port_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The link of {{ $labels.port }} on {{ $labels.instance }} is down."
          description: Check the cable, and the switch or tap at its other end.

      - alert: FlowtabPortSilent
        expr: rate(flowtab_port_packets_total[5m]) == 0 unless flowtab_port_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.port }} on {{ $labels.instance }} receives no packets."
          description: Check that the switch still mirrors traffic to it.

      - alert: FlowtabTableFull
        expr: sum without (core, table) (rate(flowtab_table_turned_away_total[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The flow table on {{ $labels.instance }} is full."
          description: Every packet is still counted, but flows are split. Unless this is a flood, raise --capacity.

      - alert: FlowtabOutputDown
        expr: flowtab_export_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.output }} takes no records from {{ $labels.instance }}."
          description: The probe's log gives the cause.

      - alert: FlowtabOutputLosesRecords
        expr: increase(flowtab_export_lost_records_total[5m]) > 0
        labels:
          severity: critical
        annotations:
          summary: "Records from {{ $labels.instance }} did not reach {{ $labels.output }}."
          description: The probe's log gives the cause.

      - alert: FlowtabOutputBehind
        expr: increase(flowtab_export_merged_records_total[5m]) > 0 unless flowtab_export_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.output }} is too slow for {{ $labels.instance }}."
          description: It gets sums in place of the smallest records. Its totals stay exact.

      - alert: FlowtabWebhookFails
        expr: >
          (flowtab_alert_webhook_up == 0 and flowtab_alert_webhook_queued > 0)
          or increase(flowtab_alert_webhook_lost_total[10m]) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot post its alerts."
          description: The probe's log gives the cause.

      # Change the job's name if your probes are scraped under another.
      - alert: FlowtabProbeDown
        expr: up{job="flowtab"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The probe at {{ $labels.instance }} does not answer."
          description: See 'systemctl status flowtab' there.
