# Every value that passes through to a pod.
fullnameOverride: collectives
ipFamily: IPv6
clusterDomain: cluster.example
otlpEndpoint: http://collector.monitoring:4317
image:
  repository: registry.example/tutti
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
  pullSecrets: [registry]
server: &pod
  extraArgs: [--config=/etc/settings.yaml]
  extraEnv: [{name: DOTNET_gcServer, value: "0"}]
  podAnnotations: {example.com/owner: "platform: core"}
  podLabels: {tier: "1"}
  priorityClassName: high
  nodeSelector: {pool: cpu}
  tolerations: [{key: dedicated, operator: Exists}]
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{matchExpressions: [{key: spot, operator: DoesNotExist}]}]
agent:
  <<: *pod
  maxUnavailable: 25%
  drainSeconds: 3600
aggregator:
  <<: *pod
  enabled: true
  replicas: 5
  linkRate: 100Gbit/s
networkPolicy:
  clients: [{ipBlock: {cidr: "2001:db8::/32"}}]
  monitoring: [{namespaceSelector: {matchLabels: {team: monitoring}}}]
