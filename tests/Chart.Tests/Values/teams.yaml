# A shared cluster, with all that the chart can add.
policy:
  rules:
    - {name: everything on the lane, transport: direct}
    - {name: large, collective: allreduce, minSize: 1048576, force: ring}
    - {name: small, collective: allreduce, force: aggregation-tree}
topology: |
  version: 1
  nodes: [{name: node-a}, {name: node-b}]
  links: [{from: node-a, to: node-b, bandwidth: 10Gbit/s, latency: 25us}]
tenantDefaults:
  quotas: {ranks: 64}
tenants:
  research:
    namespaces: [lab, tutti]
    weight: 3
    quotas: {memory: 1 GiB}
    windows: [{from: "20:00", to: "06:00", weight: 1}]
agent:
  memoryLimit: 1 GiB
  nodeLabels: {rack: example.com/rack}
  sharedMemory: {enabled: true}
aggregator: {enabled: true, memory: 64 MiB}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true, labels: {release: prometheus}}
