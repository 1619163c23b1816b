# Cases for `promtool test rules`. Each has series that must fire beside ones that must not. Samples are a minute apart.
rule_files:
  - ../../charts/tutti/files/alerts.yaml

tests:
  - name: The server is missed after five minutes.
    interval: 1m
    input_series:
      - {series: 'tutti_server_agents{state="attached"}', values: 2 2 stale}
    alert_rule_test:
      - {eval_time: 6m, alertname: TuttiServerDown}
      - eval_time: 7m
        alertname: TuttiServerDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No Tutti server is being scraped.
              description: >-
                Running jobs go on, but no new one can start. Check the server, and that Prometheus reaches it.

  - name: Of the targets that are down, only agents count.
    interval: 1m
    input_series:
      - {series: 'up{job="agents", instance="a"}', values: 1 0x10}
      - {series: 'tutti_agent_ready{job="agents", instance="a"}', values: 1 stale}
      - {series: 'up{job="agents", instance="b"}', values: 1x10}
      - {series: 'tutti_agent_ready{job="agents", instance="b"}', values: 1x10}
      - {series: 'up{job="database", instance="c"}', values: 1 0x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: TuttiAgentDown
        exp_alerts:
          - exp_labels: {severity: warning, job: agents, instance: a}
            exp_annotations:
              summary: Agent a does not answer.
              description: Programs on its host cannot run collectives. Check the agent's log.

  - name: A restart of the server detaches nobody for long.
    interval: 1m
    input_series:
      - {series: 'tutti_agent_attached{instance="a"}', values: 1 0x10}
      - {series: 'tutti_agent_attached{instance="b"}', values: 1x7 0 0 0}
    alert_rule_test:
      - eval_time: 10m
        alertname: TuttiAgentDetached
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Agent a cannot reach the server.
              description: Its running communicators go on, but it can join no new one. Its log says why.

  - name: Memory is judged by each agent's own limit.
    interval: 1m
    input_series:
      - {series: 'tutti_agent_memory_used_bytes{instance="a"}', values: 95x10}
      - {series: 'tutti_agent_memory_limit_bytes{instance="a"}', values: 100x10}
      - {series: 'tutti_agent_memory_used_bytes{instance="b"}', values: 95x10}
      - {series: 'tutti_agent_memory_limit_bytes{instance="b"}', values: 200x10}
    alert_rule_test:
      - eval_time: 10m
        alertname: TuttiAgentMemoryHigh
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Agent a holds 95% of its memory limit.
              description: >-
                A call that does not fit fails its communicator. Raise --memory-limit, or use shared buffers.

  - name: The sum of the unnamed links is no link.
    interval: 1m
    input_series:
      - {series: 'tutti_agent_link_busy_seconds_total{instance="a", peer="b"}', values: 0+59x40}
      - {series: 'tutti_agent_link_busy_seconds_total{instance="a", peer="c"}', values: 0+30x40}
      - {series: 'tutti_agent_link_busy_seconds_total{instance="a", peer="other"}', values: 0+200x40}
    alert_rule_test:
      - eval_time: 40m
        alertname: TuttiLinkSaturated
        exp_alerts:
          - exp_labels: {severity: info, instance: a, peer: b}
            exp_annotations:
              summary: The link from a to b is nearly always busy.
              description: It limits the jobs that use it. Run `tutti probe`, so that plans can take it into account.

  - name: One long wait counts, and many short ones do not.
    interval: 1m
    input_series:
      - {series: 'tutti_server_stall_age_seconds{tenant="red"}', values: 0+60x5}
      - {series: 'tutti_server_stall_age_seconds{tenant="blue"}', values: 20x5}
      - {series: 'tutti_server_rendezvous_age_seconds{tenant="red"}', values: 20x5}
      - {series: 'tutti_server_rendezvous_age_seconds{tenant="blue"}', values: 0+60x5}
    alert_rule_test:
      - eval_time: 4m
        alertname: TuttiOperationStalled
        exp_alerts:
          - exp_labels: {severity: warning, tenant: red}
            exp_annotations:
              summary: A call of tenant red has waited 4m 0s for another rank.
              description: "`tutti status` names the communicator and the ranks that have not called."
      - eval_time: 4m
        alertname: TuttiRendezvousStuck
        exp_alerts:
          - exp_labels: {severity: warning, tenant: blue}
            exp_annotations:
              summary: Ranks of tenant blue have waited 4m 0s for others to join.
              description: "`tutti status` names the missing ranks."

  - name: The first failure counts as later ones do, and an abort does not.
    interval: 1m
    input_series:
      - {series: 'tutti_server_communicator_failures_total{tenant="first", kind="mismatch"}', values: _x18 1x30}
      - {series: 'tutti_server_communicator_failures_total{tenant="again", kind="timeout"}', values: 1x17 2x30}
      - {series: 'tutti_server_communicator_failures_total{tenant="old", kind="timeout"}', values: 1x48}
      - {series: 'tutti_server_communicator_failures_total{tenant="first", kind="aborted"}', values: _x18 1+1x30}
    alert_rule_test:
      - eval_time: 20m
        alertname: TuttiCommunicatorFailed
        exp_alerts:
          - exp_labels: {severity: warning, tenant: first, kind: mismatch}
            exp_annotations:
              summary: A communicator of tenant first has failed (mismatch).
              description: "`tutti history` gives the cause and the culprit."
          - exp_labels: {severity: warning, tenant: again, kind: timeout}
            exp_annotations:
              summary: A communicator of tenant again has failed (timeout).
              description: "`tutti history` gives the cause and the culprit."
      - {eval_time: 30m, alertname: TuttiCommunicatorFailed}

  - name: Of a program's errors, only limits concern the operator.
    interval: 1m
    input_series:
      - {series: 'tutti_agent_errors_total{instance="a", tenant="red", kind="resource_exhausted"}', values: _x18 1x30}
      - {series: 'tutti_agent_errors_total{instance="a", tenant="red", kind="invalid_argument"}', values: 0+1x48}
    alert_rule_test:
      - eval_time: 20m
        alertname: TuttiLimitReached
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, tenant: red, kind: resource_exhausted}
            exp_annotations:
              summary: Tenant red has met a quota or limit at agent a.
              description: The error that its program got names the limit.
      - {eval_time: 30m, alertname: TuttiLimitReached}

  - name: One dropped plan is no trouble.
    interval: 1m
    input_series:
      - {series: 'tutti_server_reconfigurations_total{tenant="red", outcome="dropped"}', values: 1+1x30}
      - {series: 'tutti_server_reconfigurations_total{tenant="blue", outcome="dropped"}', values: 1x15 2x15}
      - {series: 'tutti_server_reconfigurations_total{tenant="blue", outcome="adopted"}', values: 1+1x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: TuttiReconfigurationDropped
        exp_alerts:
          - exp_labels: {severity: warning, tenant: red, outcome: dropped}
            exp_annotations:
              summary: New plans for tenant red keep being dropped.
              description: The old plans stay in force. `tutti history` says which agent refuses them, and why.

  - name: Recordings add up the agents.
    interval: 1m
    input_series:
      - {series: 'tutti_agent_operation_size_bytes_total{instance="a", tenant="red"}', values: 0+60x10}
      - {series: 'tutti_agent_operation_size_bytes_total{instance="b", tenant="red"}', values: 0+120x10}
      - {series: 'tutti_agent_operation_duration_seconds_bucket{tenant="red", le="1"}', values: 0+60x10}
      - {series: 'tutti_agent_operation_duration_seconds_bucket{tenant="red", le="+Inf"}', values: 0+60x10}
    promql_expr_test:
      - expr: tenant:tutti_agent_operation_size_bytes:rate5m
        eval_time: 10m
        exp_samples:
          - {labels: 'tenant:tutti_agent_operation_size_bytes:rate5m{tenant="red"}', value: 3}
      - expr: tenant_collective:tutti_agent_operation_duration_seconds:p99_5m
        eval_time: 10m
        exp_samples:
          - {labels: 'tenant_collective:tutti_agent_operation_duration_seconds:p99_5m{tenant="red"}', value: 0.99}
