global:
  scrape_interval: 10s
  evaluation_interval: 10s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: fastbft
    static_configs:
      # The names in the Compose file. Elsewhere, list your hosts. Add each joiner, and take a
      # leaver off once it has retired, or it counts as down.
      - targets:
          - replica-0:9464
          - replica-1:9464
          - replica-2:9464
          - replica-3:9464
          - replica-4:9464
          - replica-5:9464
