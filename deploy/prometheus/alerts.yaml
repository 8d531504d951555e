# increase() misses what a process counted before its first scrape, so the rules
# on rare events also take any count of a process that started within their window.
groups:
  - name: headroom
    rules:
      - alert: HeadroomBaselineOverLimit
        expr: >-
          increase(headroom_alerts_total{kind="baseline-over-limit"}[25h]) > 0
          or (headroom_alerts_total{kind="baseline-over-limit"} > 0 and on (job, instance) time() - process_start_time_seconds < 25 * 3600)
        labels: {severity: critical}
        annotations:
          summary: "The baseline of {{ $labels.fleet }} is over a limit."
          runbook: "Headroom cannot make this safe. Check the meter; if it is right, shed load by hand and lower baseline_mw."
      - alert: HeadroomOverLimit
        expr: >-
          increase(headroom_alerts_total{kind="over-limit"}[1h]) > 0
          or (headroom_alerts_total{kind="over-limit"} > 0 and on (job, instance) time() - process_start_time_seconds < 1 * 3600)
        labels: {severity: critical}
        annotations:
          summary: "A meter of {{ $labels.fleet }} read beyond its limit."
          runbook: "The fleet is at its baseline and is relearning. Run scheduler status and find out what changed in the plant."
      - alert: HeadroomGuarding
        expr: max by (fleet) (max_over_time(headroom_guard_active[10m])) == 1
        labels: {severity: critical}
        annotations:
          summary: "The guard has bounded the sites of {{ $labels.fleet }}."
          runbook: "A reading was well beyond a limit. The bounds last for the hour; find out what changed."
      - alert: HeadroomBudgetOverspent
        expr: max by (fleet) (headroom_crossings_last_year) > max by (fleet) (headroom_crossings_budget)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} has crossed its limits more often than crossings_per_year."
          runbook: "The reserve has widened by itself. Look at what moved in those hours, and whether a signal would foresee it."
      - alert: HeadroomSiteNotFollowing
        expr: >-
          increase(headroom_alerts_total{kind=~"site-not-following"}[25h]) > 0
          or (headroom_alerts_total{kind=~"site-not-following"} > 0 and on (job, instance) time() - process_start_time_seconds < 25 * 3600)
        labels: {severity: warning}
        annotations:
          summary: "A site of {{ $labels.fleet }} is not following its allocation."
          runbook: "scheduler status names it. Look at its agent and its command."
      - alert: HeadroomInputMissing
        expr: >-
          increase(headroom_alerts_total{kind=~"signal-default|background-signal-missing|no-load"}[25h]) > 0
          or (headroom_alerts_total{kind=~"signal-default|background-signal-missing|no-load"} > 0 and on (job, instance) time() - process_start_time_seconds < 25 * 3600)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} is deciding without a signal or the load forecast."
          runbook: "scheduler status names it. Look at its feed."
      - alert: HeadroomNoLeader
        expr: >-
          max by (fleet) (headroom_leader) == 0
          or (max by (fleet) (max_over_time(headroom_leader[1d])) unless max by (fleet) (headroom_leader))
          or absent_over_time(headroom_leader[1d])
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "No scheduler is leading{{ with $labels.fleet }} {{ . }}{{ end }}."
          runbook: "The sites fall back as the hour ends. Read /readyz and the log of each replica."
      - alert: HeadroomNotPublishing
        expr: time() - max by (fleet) (headroom_last_published_timestamp_seconds) > 3900
        labels: {severity: critical}
        annotations:
          summary: "Nothing has been published for {{ $labels.fleet }} for over an hour."
          runbook: "The sites are at their fallback. Read /readyz, and check the host's clock."
      - alert: HeadroomNeverPublished
        expr: max by (fleet) (headroom_leader) unless max by (fleet) (headroom_last_published_timestamp_seconds)
        for: 65m
        labels: {severity: critical}
        annotations:
          summary: "No running scheduler has published for {{ $labels.fleet }}, after over an hour."
          runbook: "The sites are at their fallback. Read /readyz, and check the host's clock."
      - alert: HeadroomProcessDown
        expr: up == 0 and on (job, instance) max_over_time(headroom_build_info[1d])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: "Read its log. After exit code 2, a bad config or flag, systemd does not restart it."
      - alert: HeadroomNotReady
        expr: headroom_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready."
          runbook: "/readyz names the part and the log has the cause. It retries by itself; mend Postgres, NATS or the disk."
      - alert: HeadroomHoursMissed
        expr: >-
          increase(headroom_missed_hours_total[2h]) > 0
          or (headroom_missed_hours_total > 0 and on (job, instance) time() - process_start_time_seconds < 2 * 3600)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} missed an hour."
          runbook: "The sites were at their fallback. Look in the log for the outage; if there was none, lengthen lead."
      - alert: HeadroomLimitInDoubt
        expr: >-
          increase(headroom_alerts_total{kind=~"meter-.*|noise-too-low|plant-changed|background-found"}[2h]) > 0
          or (headroom_alerts_total{kind=~"meter-.*|noise-too-low|plant-changed|background-found"} > 0 and on (job, instance) time() - process_start_time_seconds < 2 * 3600)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }}: {{ $labels.kind }}."
          runbook: "scheduler status names the limit. Check its meter; docs/runbook.md has each kind."
      - alert: HeadroomNoPrice
        expr: >-
          increase(headroom_alerts_total{kind="no-price"}[2h]) > 0
          or (headroom_alerts_total{kind="no-price"} > 0 and on (job, instance) time() - process_start_time_seconds < 2 * 3600)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.fleet }} had no price to decide on."
          runbook: "The fleet is at its baseline. Run ingest-lbmp status, and read the ingester's log."
      - alert: HeadroomDemandGivenUp
        expr: >-
          increase(headroom_alerts_total{kind="constraint-given-up"}[2h]) > 0
          or (headroom_alerts_total{kind="constraint-given-up"} > 0 and on (job, instance) time() - process_start_time_seconds < 2 * 3600)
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
      - alert: HeadroomNoTelemetry
        expr: max by (fleet) (headroom_leader) unless max by (fleet) (headroom_last_telemetry_timestamp_seconds)
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "No running scheduler has had usable telemetry for {{ $labels.fleet }}, after three hours."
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
      - alert: HeadroomPricesUnknown
        expr: absent(headroom_ingest_last_hour_timestamp_seconds{market="dam"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "No ingester reports any day-ahead price."
          runbook: "ingest-lbmp run is dead, is not scraped, or has stored nothing. Fleets go to their baseline when the stored prices end."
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
      - alert: HeadroomAgentGone
        expr: max by (fleet, site) (max_over_time(headroom_agent_fallback[1d])) unless max by (fleet, site) (headroom_agent_fallback)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Site {{ $labels.site }} has no agent."
          runbook: "An agent that was killed leaves its site at its last target. Run scheduler hold, then restart the agent."
      - alert: HeadroomAgentAtFallback
        expr: headroom_agent_fallback == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Site {{ $labels.site }} hears no allocation."
          runbook: "If the other sites do, run scheduler hold until this one's link to NATS is back."
