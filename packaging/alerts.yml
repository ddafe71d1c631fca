# docs/monitoring.md says what to do about each. Scrape each cluster as one job, named ravencache or ravencache-SOMETHING.
groups:
  - name: ravencache
    rules:
      - alert: RavencacheDown
        expr: up{job=~"ravencache.*"} == 0 or ravencache_ready == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is unreachable or not ready"

      - alert: RavencacheServerErrors
        expr: |
          sum by (job, instance) (rate(ravencache_requests_total{code="5xx"}[5m]))
            / (sum by (job, instance) (rate(ravencache_requests_total[5m])) > 1) > 0.02
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} answers over 2% of requests with 5xx"

      - alert: RavencacheRefusingConnections
        expr: rate(ravencache_refused_connections_total[2m]) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is at server.max_connections"

      - alert: RavencacheNeedsAttention
        expr: sum without (severity) (ravencache_problems{kind!~"origin|errors|disk|node_avoided|radio"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a problem of the kind {{ $labels.kind }}"

      - alert: RavencacheOriginFailing
        expr: |
          rate(ravencache_origin_failures_total[5m])
            / (rate(ravencache_origin_requests_total[5m]) > 0.1) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 10% of the origin requests of {{ $labels.instance }} fail"

      - alert: RavencacheDiskFailing
        expr: ravencache_store_disk_failing == 1 or ravencache_store_disk_stalled == 1 or rate(ravencache_store_write_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its cache directory"

      - alert: RavencacheClusterSplit
        expr: |
          ravencache_cluster_members
            < on (job) group_left () count by (job) (ravencache_cluster_members)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not see every running node"

      - alert: RavencachePeerUnreachable
        expr: max_over_time(ravencache_cluster_avoided_peers[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to fetch from a live peer"

      - alert: RavencacheTransrateFailing
        expr: |
          sum by (job, instance) (rate(ravencache_transrate_jobs_total{result="failed"}[15m]))
            / sum by (job, instance) (rate(ravencache_transrate_jobs_total[15m])) > 0.25
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "Over 25% of the ffmpeg jobs of {{ $labels.instance }} fail"

      - alert: RavencacheRadioSourceUnusable
        expr: sum by (job, instance) (ravencache_rni_state{state=~"down|stale|nonsense"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets no usable radio information"
