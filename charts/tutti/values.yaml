# Build the image from the repository's Dockerfile, and push it where the nodes can pull it.
image:
  repository: tutti
  # By default the chart's appVersion. A digest, if given, is used in place of the tag.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# What the names of all objects begin with. By default the release's name, with "-tutti" unless it holds that word.
fullnameOverride: ""
clusterDomain: cluster.local
# The family of the pods' first address: IPv4 or IPv6.
ipFamily: IPv4

# The server's policy and topology files: each as an object, or as text (--set-file policy=policy.yaml).
policy:
topology:

# The teams that share the cluster. Each gets a token, in the Secret NAME-tenant-TENANT.
#   research:
#     namespaces: [research]     # where its pods run; they must exist, and get a copy of what a program needs
#     existingSecret: ""         # a Secret with the key "token", in place of a generated one
#     weight: 3                  # also priority, rate, quotas and windows, as in the tenants file
#     quotas: {memory: 8 GiB}
tenants:
  default: {}
# The shares and quotas of tenants that give none of their own.
tenantDefaults: {}

auth:
  # Without it, whoever can reach the server is an operator, and all programs are one tenant.
  enabled: true
  # Secrets with the key "token", in place of generated ones. "test" is the tenant of `helm test`.
  existingSecrets:
    admin: ""
    viewer: ""
    agent: ""
    test: ""

tls:
  enabled: true
  # A Secret with tls.crt, tls.key and ca.crt, as cert-manager makes one, in place of a generated certificate.
  existingSecret: ""
  # The name that callers expect in the certificate. By default NAME-server.NAMESPACE.svc.
  name: ""
  # Of a generated certificate.
  validityDays: 3650

log:
  level: information
  format: json
# Where traces go, such as http://collector.monitoring:4317.
otlpEndpoint: ""
heartbeatLimit: 10s

server:
  ports:
    grpc: 7400
    http: 7401
  persistence:
    # Without it, a new pod forgets history and what operators have applied.
    enabled: true
    size: 1Gi
    storageClass: ""
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
  extraArgs: []
  extraEnv: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

agent:
  ports:
    grpc: 7410
    http: 7411
    direct: 7412
  # How long an agent that is told to stop waits for its communicators to close.
  drainSeconds: 60
  # How many agents an upgrade replaces at a time.
  maxUnavailable: 1
  nodeLabels:
    # Lets agents read nodes. Without it they know only their node's name, and the chart needs no RBAC.
    enabled: true
    zone: topology.kubernetes.io/zone
    rack: topology.kubernetes.io/rack
    host: kubernetes.io/hostname
  sharedMemory:
    # Puts a socket into a folder of the node. Pods that mount the folder share their buffers with the agent.
    enabled: false
    hostPath: /run/tutti
  # What a node can send, such as 10Gbit/s. Tenants' weights need it, unless a topology or a probe tells it.
  linkRate: ""
  # The most that an agent holds for its ranks, such as 6GiB. By default 56% of the container's limit.
  memoryLimit: ""
  # No limit on CPU: one throttled agent holds up every rank of its communicators.
  resources:
    requests: {cpu: 500m, memory: 512Mi}
    limits: {memory: 4Gi}
  extraArgs: []
  extraEnv: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

# Agents without ranks, which reduce other agents' data. They gain only on nodes whose links no job's ranks share.
aggregator:
  enabled: false
  replicas: 2
  ports:
    grpc: 7410
    http: 7411
    direct: 7412
  # The most that each holds in blocks, for all communicators together. Keep it below half the container's limit.
  memory: 512MiB
  # What its node can send, such as 100Gbit/s. Without it, a topology or a probe must tell. See agent.linkRate too.
  linkRate: ""
  # How long one that is told to stop waits for its communicators to move away.
  drainSeconds: 30
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 2Gi}
  extraArgs: []
  extraEnv: []
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1654
  runAsGroup: 1654
  fsGroup: 1654
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

networkPolicy:
  # Admits pods of the release's and the tenants' namespaces, and those below, as in a NetworkPolicy's `from`.
  enabled: true
  clients: []
  # Who may reach the HTTP ports, for metrics. With a ServiceMonitor and no entry here, every namespace may.
  monitoring: []

# Both need the Prometheus Operator. The labels are those by which your Prometheus picks such objects.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

tests:
  enabled: true
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
