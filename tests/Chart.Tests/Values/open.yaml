# The least: all that can be turned off is.
auth: {enabled: false}
tls: {enabled: false}
networkPolicy: {enabled: false}
server:
  persistence: {enabled: false}
agent:
  nodeLabels: {enabled: false}
