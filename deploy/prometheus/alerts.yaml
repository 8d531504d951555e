groups:
  - name: headroom
    rules:
      - alert: HeadroomBaselineOverLimit
        expr: increase(headroom_alerts_total{kind="baseline-over-limit"}[25h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The baseline of {{ $labels.fleet }} is over a limit."
          runbook: "Headroom cannot make this safe. Check the meter; if it is right, shed load by hand and lower baseline_mw."
      - alert: HeadroomOverLimit
        expr: increase(headroom_alerts_total{kind="over-limit"}[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: "A meter of {{ $labels.fleet }} read beyond its limit."
          runbook: "The fleet is at its baseline and is relearning. Run scheduler status and find out what changed in the plant."
      - alert: HeadroomNoLeader
        expr: max by (fleet) (headroom_leader) == 0 or absent(headroom_leader)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "No scheduler is leading."
          runbook: "The sites fall back as the hour ends. Read /readyz and the log of each replica."
      - alert: HeadroomNotPublishing
        expr: time() - max by (fleet) (headroom_last_published_timestamp_seconds) > 3900
        labels: {severity: critical}
        annotations:
          summary: "Nothing has been published for {{ $labels.fleet }} for over an hour."
          runbook: "The sites are at their fallback. Read /readyz, and check the host's clock."
      - alert: HeadroomNotReady
        expr: headroom_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready."
          runbook: "/readyz names the part and the log has the cause. It retries by itself; mend Postgres, NATS or the disk."
      - alert: HeadroomHoursMissed
        expr: increase(headroom_missed_hours_total[2h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} missed an hour."
          runbook: "The sites were at their fallback. Look in the log for the outage; if there was none, lengthen lead."
      - alert: HeadroomLimitInDoubt
        expr: increase(headroom_alerts_total{kind=~"meter-.*|noise-too-low|plant-changed"}[2h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: {{ $labels.kind }}."
          runbook: "scheduler status names the limit. Check its meter; docs/runbook.md has each kind."
      - alert: HeadroomDemandGivenUp
        expr: increase(headroom_alerts_total{kind="constraint-given-up"}[2h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} gave up a ramp or its demand for safety."
          runbook: "scheduler explain names it. Tell whoever owns the work."
      - alert: HeadroomAtBaseline
        expr: max by (fleet) (headroom_mode{mode="baseline"}) == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} has been at its baseline for six hours."
          runbook: "scheduler status gives the reason."
      - alert: HeadroomTelemetryStale
        expr: time() - max by (fleet) (headroom_last_telemetry_timestamp_seconds) > 3 * 3600
        labels: {severity: warning}
        annotations:
          summary: "No usable telemetry for {{ $labels.fleet }} for three hours."
          runbook: "Check the meters' gateway, and what scheduler status shows as set aside."
      - alert: HeadroomTelemetrySetAside
        expr: sum by (reason) (increase(headroom_telemetry_set_aside_total[1h])) > 10
        labels: {severity: warning}
        annotations:
          summary: "Telemetry is being set aside as {{ $labels.reason }}."
          runbook: "scheduler status shows the last such message. Mend its sender."
      - alert: HeadroomConfigReloadFailed
        expr: headroom_config_reload_ok == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} still runs its old config."
          runbook: "Run scheduler check on the new file, mend it, and reload."
      - alert: HeadroomPricesRunningOut
        expr: max(headroom_ingest_last_hour_timestamp_seconds{market="dam"}) - time() < 6 * 3600
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Day-ahead prices end within six hours."
          runbook: "Read the ingester's log. If NYISO's server is down, get the file another way and run ingest-lbmp import."
      - alert: HeadroomIngestFailing
        expr: increase(headroom_ingest_failures_total[1h]) >= 5
        labels: {severity: warning}
        annotations:
          summary: "Polls for {{ $labels.market }} prices are failing."
          runbook: "The ingester's log names the file and the cause; ingest-lbmp status shows the gaps."
      - alert: HeadroomAgentCommandFailing
        expr: increase(headroom_agent_command_failures_total[5m]) > 2
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.site }} is not following its target."
          runbook: "The promise covers only a whole allocation. Run scheduler hold, then mend the command."
      - alert: HeadroomAgentAtFallback
        expr: headroom_agent_fallback == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.site }} hears no allocation."
          runbook: "If the other sites do, run scheduler hold until this one's link to NATS is back."
