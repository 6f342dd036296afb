# Run with `promtool test rules packaging/alerts.test.yml`.
rule_files: [alerts.yml]
tests:
  - name: a restart of a minute fires nothing
    interval: 1m
    input_series:
      - {series: 'up{job="cesto", instance="a"}', values: "1 1 0 1x10"}
      - {series: 'cesto_members_down{job="cesto", instance="b"}', values: "0 0 1 0x10"}
      - {series: 'cesto_quorum_failures_total{instance="b"}', values: "0 0 3x11"}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[12m])', eval_time: 12m, exp_samples: []}
  - name: each lasting fault fires its alert
    interval: 1m
    input_series:
      - {series: 'up{job="cesto", instance="a"}', values: "0x70"}
      - {series: 'cesto_ready{instance="b"}', values: "0x70"}
      - {series: 'cesto_members_down{job="cesto", instance="b"}', values: "1x70"}
      - {series: 'cesto_outsiders{instance="b"}', values: "1x70"}
      - {series: 'cesto_quorum_failures_total{instance="b"}', values: "0+5x70"}
      - {series: 'cesto_request_duration_seconds_bucket{instance="b", op="put", le="0.3"}', values: "0+90x70"}
      - {series: 'cesto_request_duration_seconds_bucket{instance="b", op="put", le="0.5"}', values: "0+100x70"}
      - {series: 'cesto_request_duration_seconds_bucket{instance="b", op="put", le="+Inf"}', values: "0+100x70"}
      - {series: 'cesto_hints{instance="b"}', values: "4x70"}
      - {series: 'cesto_transfer_partitions{instance="b"}', values: "0x70"}
      - {series: 'cesto_transfer_keys{instance="b"}', values: "0x70"}
      - {series: 'cesto_disk_failed{instance="b"}', values: "1x70"}
      - {series: 'cesto_disk_free_bytes{instance="b"}', values: "1000x70"}
      - {series: 'cesto_damaged_records{instance="b"}', values: "1x70"}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 70m
        exp_samples: [{labels: "{}", value: 10}]
