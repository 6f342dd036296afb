# Prometheus alert rules for Cesto. operations.md says what to do about each.
groups:
  - name: cesto
    rules:
      - alert: CestoServerDown
        expr: up{job="cesto"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus."
      - alert: CestoNotReady
        expr: cesto_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} can serve no request."
      - alert: CestoMemberDown
        expr: max by (job) (cesto_members_down) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Members that another node cannot reach: {{ $value }}."
      - alert: CestoOutsider
        expr: cesto_outsiders > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is refusing a node of another cluster."
      - alert: CestoQuorumFailures
        expr: rate(cesto_quorum_failures_total[2m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Requests through {{ $labels.instance }} reach too few nodes."
      - alert: CestoSlowRequests
        expr: >
          histogram_quantile(0.99, sum by (instance, le)
            (rate(cesto_request_duration_seconds_bucket{op=~"get|put|delete"}[5m]))) > 0.3
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of requests through {{ $labels.instance }} take more than 300 ms."
      - alert: CestoHandoverStuck
        expr: cesto_hints + cesto_transfer_partitions + cesto_transfer_keys > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has had hints or transfers waiting for an hour."
      - alert: CestoDiskFailed
        expr: cesto_disk_failed == 1 or increase(cesto_disk_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.instance }} has failed."
      - alert: CestoDiskLow
        expr: cesto_disk_free_bytes < 512 * 1024 * 1024 or cesto_disk_free_bytes < cesto_disk_used_bytes / 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanize1024 }}B of disk left."
      - alert: CestoDamagedRecords
        expr: cesto_damaged_records > 0 or increase(cesto_restored_records_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Records on {{ $labels.instance }} have failed their checksum."
