# Credentials from elsewhere. The tests take them from another release, which is named "vault".
auth:
  existingSecrets:
    admin: vault-tutti-token-admin
    viewer: vault-tutti-token-viewer
    agent: vault-tutti-token-agent
    test: vault-tutti-token-test
tls:
  existingSecret: vault-tutti-tls
  name: vault-tutti-server.tutti.svc
tenants:
  default: {existingSecret: vault-tutti-tenant-default}
serviceMonitor: {enabled: true}
