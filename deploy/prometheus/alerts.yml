# docs/operating/operations.md says what to do about each. The scrape job must be named "fastbft".
groups:
  - name: fastbft
    rules:
      - alert: FastbftReplicaDown
        expr: up{job="fastbft"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} does not answer.'
      - alert: FastbftNoFaultToSpare
        expr: fastbft_silent_peers == fastbft_tolerated_faults
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'One more silent peer, and replica {{ $labels.replica }} has no quorum.'
      - alert: FastbftNoQuorum
        expr: fastbft_silent_peers > fastbft_tolerated_faults
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: 'Replica {{ $labels.replica }} hears too few peers to commit.'
      - alert: FastbftStalled
        expr: >-
          min_over_time(fastbft_unfinished_instances[2m]) > 0
          and sum without (path) (increase(fastbft_commits_total[2m])) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Replica {{ $labels.replica }} has work and commits nothing.'
      - alert: FastbftReplicaBehind
        expr: >-
          -(fastbft_stable_epoch - on (cluster) group_left max by (cluster) (fastbft_stable_epoch))
          > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Replica {{ $labels.replica }} is {{ $value }} checkpoints behind.'
      - alert: FastbftNotReady
        expr: fastbft_ready == 0 unless ignoring (standing) fastbft_standing{standing="member"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Replica {{ $labels.replica }} runs, but cannot vote.'
      - alert: FastbftSlowDisk
        expr: increase(fastbft_slow_syncs_total[5m]) > 2 or fastbft_checkpoint_write_seconds > 30
        labels: { severity: warning }
        annotations:
          summary: 'The disk of replica {{ $labels.replica }} is slow, or hangs.'
      - alert: FastbftWrongClock
        expr: abs(fastbft_clock_offset_seconds) > fastbft_clock_tolerance_seconds / 4
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The clock of replica {{ $labels.replica }} is {{ $value }} s from the others.'
      - alert: FastbftSlowPath
        expr: >-
          sum by (cluster) (rate(fastbft_commits_total{path="recovered"}[5m]))
          / sum by (cluster) (rate(fastbft_commits_total[5m])) > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Most commands in {{ $labels.cluster }} need recovery.'
      - alert: FastbftMisbehaviour
        expr: fastbft_evidence_files > 0
        labels: { severity: critical }
        annotations:
          summary: 'Replica {{ $labels.replica }} holds proof against replica {{ $labels.accused }}.'
      - alert: FastbftDiverged
        expr: fastbft_diverged == 1 or increase(fastbft_divergences_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: 'Replica {{ $labels.replica }} computed another state than the others.'
      - alert: FastbftTwin
        expr: increase(fastbft_twins_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: 'A second process ran with the key of replica {{ $labels.replica }}.'
      - alert: FastbftDiskDamage
        expr: increase(fastbft_damaged_records_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'Replica {{ $labels.replica }} found a damaged record on its disk.'
      - alert: FastbftActorCrashed
        expr: increase(fastbft_actor_crashes_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: 'An actor of replica {{ $labels.replica }} crashed.'
      - alert: FastbftOverloaded
        expr: rate(fastbft_dropped_messages_total{reason="overflow"}[5m]) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Replica {{ $labels.replica }} is sent more than it can read.'
      - alert: FastbftAwayFromOwnBroker
        expr: fastbft_on_first_broker == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Replica {{ $labels.replica }} is not connected to its own broker.'
      - alert: FastbftCertificateExpiring
        expr: fastbft_expiry_timestamp_seconds{of!="creds"} - time() < 21 * 86400
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The {{ $labels.of }} certificate of replica {{ $labels.replica }} expires soon.'
