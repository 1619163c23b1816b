# Prometheus rules for Tutti. docs/observability.md describes the metrics.
#
# A counter first appears with its first event, which increase() does not see. Rules for rare events therefore also
# look for a series that is new.
groups:
  - name: tutti-cluster
    rules:
      - alert: TuttiServerDown
        expr: absent(tutti_server_agents)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No Tutti server is being scraped.
          description: Running jobs go on, but no new one can start. Check the server, and that Prometheus reaches it.

      - alert: TuttiAgentDown
        expr: up == 0 and on (job, instance) last_over_time(tutti_agent_ready[1d])
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Agent {{ $labels.instance }} does not answer.
          description: Programs on its host cannot run collectives. Check the agent's log.

      - alert: TuttiAgentDetached
        expr: tutti_agent_attached == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Agent {{ $labels.instance }} cannot reach the server.
          description: Its running communicators go on, but it can join no new one. Its log says why.

      - alert: TuttiAgentMemoryHigh
        expr: tutti_agent_memory_used_bytes / tutti_agent_memory_limit_bytes > 0.9
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Agent {{ $labels.instance }} holds {{ $value | humanizePercentage }} of its memory limit.
          description: A call that does not fit fails its communicator. Raise --memory-limit, or use shared buffers.

      - alert: TuttiLinkSaturated
        expr: rate(tutti_agent_link_busy_seconds_total{peer!="other"}[5m]) > 0.9
        for: 30m
        labels:
          severity: info
        annotations:
          summary: The link from {{ $labels.instance }} to {{ $labels.peer }} is nearly always busy.
          description: It limits the jobs that use it. Run `tutti probe`, so that plans can take it into account.

  - name: tutti-jobs
    rules:
      - alert: TuttiOperationStalled
        expr: tutti_server_stall_age_seconds > 120
        labels:
          severity: warning
        annotations:
          summary: A call of tenant {{ $labels.tenant }} has waited {{ $value | humanizeDuration }} for another rank.
          description: "`tutti status` names the communicator and the ranks that have not called."

      - alert: TuttiRendezvousStuck
        expr: tutti_server_rendezvous_age_seconds > 180
        labels:
          severity: warning
        annotations:
          summary: Ranks of tenant {{ $labels.tenant }} have waited {{ $value | humanizeDuration }} for others to join.
          description: "`tutti status` names the missing ranks."

      - alert: TuttiCommunicatorFailed
        expr: >-
          increase(tutti_server_communicator_failures_total{kind!="aborted"}[10m]) > 0
          or (tutti_server_communicator_failures_total{kind!="aborted"}
            unless last_over_time(tutti_server_communicator_failures_total[1h] offset 10m))
        labels:
          severity: warning
        annotations:
          summary: A communicator of tenant {{ $labels.tenant }} has failed ({{ $labels.kind }}).
          description: "`tutti history` gives the cause and the culprit."

      - alert: TuttiLimitReached
        expr: >-
          increase(tutti_agent_errors_total{kind="resource_exhausted"}[10m]) > 0
          or (tutti_agent_errors_total{kind="resource_exhausted"}
            unless last_over_time(tutti_agent_errors_total[1h] offset 10m))
        labels:
          severity: warning
        annotations:
          summary: Tenant {{ $labels.tenant }} has met a quota or limit at agent {{ $labels.instance }}.
          description: The error that its program got names the limit.

      - alert: TuttiReconfigurationDropped
        expr: increase(tutti_server_reconfigurations_total{outcome="dropped"}[30m]) > 2
        labels:
          severity: warning
        annotations:
          summary: New plans for tenant {{ $labels.tenant }} keep being dropped.
          description: The old plans stay in force. `tutti history` says which agent refuses them, and why.

  - name: tutti-recordings
    rules:
      - record: tenant:tutti_agent_operation_size_bytes:rate5m
        expr: sum by (tenant) (rate(tutti_agent_operation_size_bytes_total[5m]))

      - record: tenant_collective:tutti_agent_operation_duration_seconds:p99_5m
        expr: >-
          histogram_quantile(0.99,
            sum by (tenant, collective, le) (rate(tutti_agent_operation_duration_seconds_bucket[5m])))
