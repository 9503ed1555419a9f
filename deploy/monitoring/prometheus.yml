# The rules and the dashboard expect the job to be called mayday.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: mayday
    # With api_tokens set, give Prometheus a viewer's token:
    # authorization: {credentials_file: /etc/prometheus/mayday.token}
    static_configs:
      - targets: ["127.0.0.1:8080"] # the api_listen of each replica
