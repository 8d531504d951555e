rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'headroom_leader{fleet="ny5",instance="a"}', values: 1x10 0x20}
      - {series: 'headroom_leader{fleet="ny5",instance="b"}', values: 0x10 1x9 0x10}
      - {series: 'headroom_alerts_total{fleet="ny5",kind="baseline-over-limit"}', values: 0x20 1x10}
    promql_expr_test:
      # A standby that takes over is no alarm.
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 18m, exp_samples: []}
      - expr: 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 28m
        exp_samples:
          - {labels: '{alertname="HeadroomNoLeader"}', value: 1}
          - {labels: '{alertname="HeadroomBaselineOverLimit"}', value: 1}
