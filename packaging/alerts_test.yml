# promtool test rules alerts_test.yml
# Each rule waits, then fires for the node "bad" and not for "good".
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ravencache",instance="bad"}', values: 0x40}
      - {series: 'up{job="ravencache",instance="good"}', values: 1x40}
      - {series: 'ravencache_ready{job="ravencache",instance="bad"}', values: _x40}
      - {series: 'ravencache_ready{job="ravencache",instance="good"}', values: 1x40}
    alert_rule_test:
      - {alertname: RavencacheDown, eval_time: 4m}
      - alertname: RavencacheDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: critical}
            exp_annotations: {summary: "bad is unreachable or not ready"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_requests_total{job="ravencache",instance="bad",code="5xx"}', values: 0+30x40}
      - {series: 'ravencache_requests_total{job="ravencache",instance="good",code="5xx"}', values: 0+6x40}
      - {series: 'ravencache_requests_total{job="ravencache",instance="bad",code="2xx"}', values: 0+600x40}
      - {series: 'ravencache_requests_total{job="ravencache",instance="good",code="2xx"}', values: 0+600x40}
    alert_rule_test:
      - {alertname: RavencacheServerErrors, eval_time: 4m}
      - alertname: RavencacheServerErrors
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: critical}
            exp_annotations: {summary: "bad answers over 2% of requests with 5xx"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_refused_connections_total{job="ravencache",instance="bad"}', values: 0+5x40}
      - {series: 'ravencache_refused_connections_total{job="ravencache",instance="good"}', values: 7x40}
    alert_rule_test:
      - {alertname: RavencacheRefusingConnections, eval_time: 4m}
      - alertname: RavencacheRefusingConnections
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: critical}
            exp_annotations: {summary: "bad is at server.max_connections"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_origin_failures_total{job="ravencache",instance="bad"}', values: 0+20x40}
      - {series: 'ravencache_origin_failures_total{job="ravencache",instance="good"}', values: 0+5x40}
      - {series: 'ravencache_origin_requests_total{job="ravencache",instance="bad"}', values: 0+100x40}
      - {series: 'ravencache_origin_requests_total{job="ravencache",instance="good"}', values: 0+100x40}
    alert_rule_test:
      - {alertname: RavencacheOriginFailing, eval_time: 9m}
      - alertname: RavencacheOriginFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "Over 10% of the origin requests of bad fail"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_store_disk_failing{job="ravencache",instance="bad"}', values: 1x40}
      - {series: 'ravencache_store_disk_failing{job="ravencache",instance="good"}', values: 0x40}
      - {series: 'ravencache_store_write_errors_total{job="ravencache",instance="bad"}', values: 3x40}
      - {series: 'ravencache_store_write_errors_total{job="ravencache",instance="good"}', values: 3x40}
    alert_rule_test:
      - {alertname: RavencacheDiskFailing, eval_time: 9m}
      - alertname: RavencacheDiskFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "bad cannot write to its cache directory"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_store_disk_stalled{job="ravencache",instance="bad"}', values: 1x40}
      - {series: 'ravencache_store_disk_stalled{job="ravencache",instance="good"}', values: 1x3 0x36}
    alert_rule_test:
      - alertname: RavencacheDiskFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "bad cannot write to its cache directory"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_cluster_members{job="ravencache",instance="bad"}', values: 1x40}
      - {series: 'ravencache_cluster_members{job="ravencache",instance="good"}', values: 2x40}
    alert_rule_test:
      - {alertname: RavencacheClusterSplit, eval_time: 9m}
      - alertname: RavencacheClusterSplit
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "bad does not see every running node"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_cluster_avoided_peers{job="ravencache",instance="bad"}', values: 1x40}
      - {series: 'ravencache_cluster_avoided_peers{job="ravencache",instance="good"}', values: 0x4 1 0x34}
    alert_rule_test:
      - {alertname: RavencachePeerUnreachable, eval_time: 14m}
      - alertname: RavencachePeerUnreachable
        eval_time: 21m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "bad keeps failing to fetch from a live peer"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_transrate_jobs_total{job="ravencache",instance="bad",result="failed"}', values: 0+10x40}
      - {series: 'ravencache_transrate_jobs_total{job="ravencache",instance="good",result="failed"}', values: 0+1x40}
      - {series: 'ravencache_transrate_jobs_total{job="ravencache",instance="bad",result="done"}', values: 0+10x40}
      - {series: 'ravencache_transrate_jobs_total{job="ravencache",instance="good",result="done"}', values: 0+10x40}
    alert_rule_test:
      - {alertname: RavencacheTransrateFailing, eval_time: 19m}
      - alertname: RavencacheTransrateFailing
        eval_time: 26m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "Over 25% of the ffmpeg jobs of bad fail"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_rni_state{job="ravencache",instance="bad",state="stale"}', values: 1x40}
      - {series: 'ravencache_rni_state{job="ravencache",instance="good",state="stale"}', values: 0x40}
      - {series: 'ravencache_rni_state{job="ravencache",instance="bad",state="off"}', values: 0x40}
      - {series: 'ravencache_rni_state{job="ravencache",instance="good",state="off"}', values: 1x40}
    alert_rule_test:
      - {alertname: RavencacheRadioSourceUnusable, eval_time: 14m}
      - alertname: RavencacheRadioSourceUnusable
        eval_time: 21m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "bad gets no usable radio information"}

  - interval: 1m
    input_series:
      - {series: 'up{job="ravencache",instance="bad"}', values: 1x40}
      - {series: 'up{job="ravencache",instance="good"}', values: 1x40}
      - {series: 'ravencache_ready{job="ravencache",instance="bad"}', values: 0x40}
      - {series: 'ravencache_ready{job="ravencache",instance="good"}', values: 1x9 0 0 1x28}
    alert_rule_test:
      - {alertname: RavencacheDown, eval_time: 4m}
      - alertname: RavencacheDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: critical}
            exp_annotations: {summary: "bad is unreachable or not ready"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_store_disk_failing{job="ravencache",instance="bad"}', values: 0x40}
      - {series: 'ravencache_store_disk_failing{job="ravencache",instance="good"}', values: 0x40}
      - {series: 'ravencache_store_write_errors_total{job="ravencache",instance="bad"}', values: 0+2x40}
      - {series: 'ravencache_store_write_errors_total{job="ravencache",instance="good"}', values: 0x40}
    alert_rule_test:
      - {alertname: RavencacheDiskFailing, eval_time: 9m}
      - alertname: RavencacheDiskFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, severity: warning}
            exp_annotations: {summary: "bad cannot write to its cache directory"}

  - interval: 1m
    input_series:
      - {series: 'ravencache_problems{job="ravencache",instance="bad",kind="certificate",severity="warning"}', values: 1x40}
      - {series: 'ravencache_problems{job="ravencache",instance="good",kind="certificate",severity="warning"}', values: 0x40}
    alert_rule_test:
      - {alertname: RavencacheNeedsAttention, eval_time: 14m}
      - alertname: RavencacheNeedsAttention
        eval_time: 16m
        exp_alerts:
          - exp_labels: {job: ravencache, instance: bad, kind: certificate, severity: warning}
            exp_annotations: {summary: "bad has a problem of the kind certificate"}
