# promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: nothing fires on a healthy replica, busy or idle
    interval: 1m
    input_series:
      - { series: 'up{job="fastbft"}', values: 1x30 }
      - { series: 'fastbft_silent_peers{replica="0"}', values: 0x30 }
      - { series: 'fastbft_tolerated_faults{replica="0"}', values: 1x30 }
      - { series: 'fastbft_unfinished_instances{replica="0"}', values: 3x19 0x10 }
      - { series: 'fastbft_commits_total{replica="0",path="fast"}', values: 0+90x20 1800x9 }
      - { series: 'fastbft_commits_total{replica="0",path="recovered"}', values: 0+9x20 180x9 }
      - { series: 'fastbft_stable_epoch{replica="0"}', values: 0+12x30 }
      - { series: 'fastbft_stable_epoch{replica="1"}', values: 2+12x30 }
      - { series: 'fastbft_evidence_files{replica="0"}', values: 0x30 }
      - { series: 'fastbft_divergences_total{replica="0"}', values: 0x30 }
      - { series: 'fastbft_damaged_records_total{replica="0"}', values: 0x30 }
      - { series: 'fastbft_actor_crashes_total{replica="0"}', values: 0x30 }
      - { series: 'fastbft_dropped_messages_total{reason="stale"}', values: 0+9000x30 }
      - { series: 'fastbft_on_first_broker{replica="0"}', values: 1x30 }
      - { series: 'fastbft_ready{replica="0"}', values: 1x30 }
      - { series: 'fastbft_ready{replica="6"}', values: 0x30 }
      - { series: 'fastbft_standing{replica="6",standing="member"}', values: 0x30 }
      - { series: 'fastbft_slow_syncs_total{replica="0"}', values: 0x14 1x15 }
      - { series: 'fastbft_checkpoint_write_seconds{replica="0"}', values: 1x30 }
      - { series: 'fastbft_clock_offset_seconds{replica="0"}', values: 0.2x30 }
      - { series: 'fastbft_clock_tolerance_seconds{replica="0"}', values: 10x30 }
      - { series: 'fastbft_expiry_timestamp_seconds{of="broker"}', values: 2000000x30 }
    promql_expr_test:
      - { expr: 'count_over_time(ALERTS[1h])', eval_time: 30m, exp_samples: [] }

  - name: every alert fires on its fault
    interval: 1m
    input_series:
      - { series: 'up{job="fastbft"}', values: 0x30 }
      - { series: 'fastbft_silent_peers{replica="0"}', values: 1x30 }
      - { series: 'fastbft_silent_peers{replica="1"}', values: 2x30 }
      - { series: 'fastbft_tolerated_faults{replica="0"}', values: 1x30 }
      - { series: 'fastbft_tolerated_faults{replica="1"}', values: 1x30 }
      - { series: 'fastbft_unfinished_instances{replica="1"}', values: 3x30 }
      - { series: 'fastbft_commits_total{replica="1",path="fast"}', values: 5x30 }
      - { series: 'fastbft_commits_total{replica="0",path="recovered"}', values: 0+9x30 }
      - { series: 'fastbft_stable_epoch{replica="0"}', values: 0+12x30 }
      - { series: 'fastbft_stable_epoch{replica="1"}', values: 0x30 }
      - { series: 'fastbft_evidence_files{replica="0",accused="5"}', values: 1x30 }
      - { series: 'fastbft_divergences_total{replica="0"}', values: 0x24 1x5 }
      - { series: 'fastbft_diverged{replica="1"}', values: 1x30 }
      - { series: 'fastbft_twins_total{replica="0"}', values: 0x24 1x5 }
      - { series: 'fastbft_damaged_records_total{replica="0"}', values: 0x24 1x5 }
      - { series: 'fastbft_actor_crashes_total{replica="0"}', values: 0x24 1x5 }
      - { series: 'fastbft_dropped_messages_total{reason="overflow"}', values: 0+9000x30 }
      - { series: 'fastbft_on_first_broker{replica="0"}', values: 0x30 }
      - { series: 'fastbft_ready{replica="0"}', values: 0x30 }
      - { series: 'fastbft_standing{replica="0",standing="member"}', values: 1x30 }
      - { series: 'fastbft_slow_syncs_total{replica="0"}', values: 0+9x30 }
      - { series: 'fastbft_checkpoint_write_seconds{replica="1"}', values: 0+60x30 }
      - { series: 'fastbft_clock_offset_seconds{replica="0"}', values: '-3x30' }
      - { series: 'fastbft_clock_tolerance_seconds{replica="0"}', values: 10x30 }
      - { series: 'fastbft_expiry_timestamp_seconds{of="broker"}', values: 1000000x30 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="FastbftReplicaDown"}', value: 1 }
          - { labels: '{alertname="FastbftNoFaultToSpare"}', value: 1 }
          - { labels: '{alertname="FastbftNoQuorum"}', value: 1 }
          - { labels: '{alertname="FastbftStalled"}', value: 1 }
          - { labels: '{alertname="FastbftReplicaBehind"}', value: 1 }
          - { labels: '{alertname="FastbftNotReady"}', value: 1 }
          - { labels: '{alertname="FastbftSlowDisk"}', value: 2 }
          - { labels: '{alertname="FastbftWrongClock"}', value: 1 }
          - { labels: '{alertname="FastbftSlowPath"}', value: 1 }
          - { labels: '{alertname="FastbftMisbehaviour"}', value: 1 }
          - { labels: '{alertname="FastbftDiverged"}', value: 2 }
          - { labels: '{alertname="FastbftTwin"}', value: 1 }
          - { labels: '{alertname="FastbftDiskDamage"}', value: 1 }
          - { labels: '{alertname="FastbftActorCrashed"}', value: 1 }
          - { labels: '{alertname="FastbftOverloaded"}', value: 1 }
          - { labels: '{alertname="FastbftAwayFromOwnBroker"}', value: 1 }
          - { labels: '{alertname="FastbftCertificateExpiring"}', value: 1 }
