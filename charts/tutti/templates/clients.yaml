{{- include "tutti.loadCredentials" . }}
{{- range $namespace := include "tutti.clientNamespaces" . | fromJsonArray }}
---
# A program's variables. It mounts its token and the authority's certificate at /etc/tutti/client.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tutti.name" $ }}-client
  namespace: {{ quote $namespace }}
  labels:
    {{- include "tutti.labels" (list $ "client") | nindent 4 }}
data:
  TUTTI_AGENT: {{ include "tutti.address" (list $ "agent") }}
  TUTTI_SERVER: {{ include "tutti.address" (list $ "server") }}
  {{- if $.Values.auth.enabled }}
  TUTTI_TOKEN_FILE: /etc/tutti/client/token
  {{- end }}
  {{- if $.Values.tls.enabled }}
  TUTTI_TLS_CA: /etc/tutti/client/ca.crt
  TUTTI_TLS_NAME: {{ include "tutti.tlsName" $ | quote }}
  {{- end }}
  {{- if $.Values.agent.sharedMemory.enabled }}
  TUTTI_SHARING_SOCKET: /run/tutti/agent.sock
  {{- end }}
{{- with $.credentials.certificate }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tutti.name" $ }}-ca
  namespace: {{ quote $namespace }}
  labels:
    {{- include "tutti.labels" (list $ "client") | nindent 4 }}
data:
  ca.crt: |
    {{- get . "ca.crt" | b64dec | trim | nindent 4 }}
{{- end }}
{{- end }}
