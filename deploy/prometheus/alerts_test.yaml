rule_files: [alerts.yaml]
tests:
  - name: a standby that takes over is no alarm, and losing it too is
    interval: 1m
    input_series:
      - {series: 'headroom_leader{fleet="ny5",instance="a"}', values: 1x10 0x20}
      - {series: 'headroom_leader{fleet="ny5",instance="b"}', values: 0x10 1x9 0x10}
      - {series: 'headroom_alerts_total{fleet="ny5",kind="baseline-over-limit"}', values: 0x20 1x10}
    promql_expr_test:
      - expr: &firing 'count by (alertname, fleet) (ALERTS{alertstate="firing"})'
        eval_time: 18m
        exp_samples: []
      - expr: *firing
        eval_time: 28m
        exp_samples:
          - {labels: '{alertname="HeadroomNoLeader",fleet="ny5"}', value: 1}
          - {labels: '{alertname="HeadroomBaselineOverLimit",fleet="ny5"}', value: 1}

  - name: nothing has ever run
    interval: 1m
    promql_expr_test:
      - expr: *firing
        eval_time: 35m
        exp_samples:
          - {labels: '{alertname="HeadroomNoLeader"}', value: 1}
          - {labels: '{alertname="HeadroomPricesUnknown"}', value: 1}

  - name: one fleet's scheduler dies while another's lives
    interval: 1m
    input_series:
      - {series: 'headroom_ingest_last_hour_timestamp_seconds{market="dam"}', values: 86400x200}
      - {series: 'headroom_leader{fleet="ny5",instance="a"}', values: 1x30}
      - {series: 'headroom_leader{fleet="east",instance="b"}', values: 1x10 stale}
      - {series: 'headroom_build_info{instance="b"}', values: 1x10 stale}
      - {series: 'up{instance="b"}', values: 1x10 0x20}
      - {series: 'up{instance="not-ours"}', values: 0x30}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="HeadroomNoLeader",fleet="east"}', value: 1}
          - {labels: '{alertname="HeadroomProcessDown"}', value: 1}

  - name: the ingester and an agent die
    interval: 1m
    input_series:
      - {series: 'headroom_ingest_last_hour_timestamp_seconds{market="dam"}', values: 86400x10 stale}
      - {series: 'headroom_leader{fleet="ny5",instance="a"}', values: 1x60}
      - {series: 'headroom_agent_fallback{fleet="ny5",site="north"}', values: 0x10 stale}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="HeadroomPricesUnknown"}', value: 1}
          - {labels: '{alertname="HeadroomAgentGone",fleet="ny5"}', value: 1}

  - name: a leader that has never published or heard a meter, beside one that has
    interval: 1m
    input_series:
      - {series: 'headroom_ingest_last_hour_timestamp_seconds{market="dam"}', values: 86400x200}
      - {series: 'headroom_leader{fleet="ny5",instance="a"}', values: 1x200}
      - {series: 'headroom_leader{fleet="east",instance="a"}', values: 1x200}
      - {series: 'headroom_last_published_timestamp_seconds{fleet="ny5"}', values: 0+60x200}
      - {series: 'headroom_last_telemetry_timestamp_seconds{fleet="ny5"}', values: 0+60x200}
    promql_expr_test:
      - expr: *firing
        eval_time: 60m
        exp_samples: []
      - expr: *firing
        eval_time: 185m
        exp_samples:
          - {labels: '{alertname="HeadroomNeverPublished",fleet="east"}', value: 1}
          - {labels: '{alertname="HeadroomNoTelemetry",fleet="east"}', value: 1}

  - name: no price, before the first scrape or later
    interval: 1m
    input_series:
      - {series: 'headroom_ingest_last_hour_timestamp_seconds{market="dam"}', values: 86400x200}
      - {series: 'headroom_leader{fleet="ny5",instance="a"}', values: 1x30}
      - {series: 'process_start_time_seconds{instance="new"}', values: 0x30}
      - {series: 'process_start_time_seconds{instance="old"}', values: '-86400x30'}
      - {series: 'headroom_alerts_total{fleet="east",kind="no-price",instance="new"}', values: 1x30}
      - {series: 'headroom_alerts_total{fleet="ny5",kind="no-price",instance="old"}', values: 3x10 4x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="HeadroomNoPrice",fleet="east"}', value: 1}
      - expr: *firing
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="HeadroomNoPrice",fleet="east"}', value: 1}
          - {labels: '{alertname="HeadroomNoPrice",fleet="ny5"}', value: 1}

  - name: the query for KEDA gives one series with two agents, and none with none
    interval: 1m
    input_series:
      - {series: 'headroom_agent_target_megawatts{fleet="myfleet",site="niagara",instance="a"}', values: 12.5 stale}
      - {series: 'headroom_agent_target_megawatts{fleet="myfleet",site="niagara",instance="b"}', values: 14 stale}
      - {series: 'headroom_agent_target_megawatts{fleet="other",site="niagara",instance="c"}', values: 1 1}
    promql_expr_test:
      - expr: &keda 'floor(min(headroom_agent_target_megawatts{fleet="myfleet",site="niagara"}) * 100)'
        eval_time: 0m
        exp_samples: [{labels: '{}', value: 1250}]
      - {expr: *keda, eval_time: 1m, exp_samples: []}
