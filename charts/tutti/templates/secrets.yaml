{{- include "tutti.loadCredentials" . }}
{{- with .credentials.certificate }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "tutti.metadata" (list $ "tls") | nindent 2 }}
type: kubernetes.io/tls
data:
  {{- toYaml . | nindent 2 }}
{{- end }}

{{- $entries := list }}
{{- range $token := .credentials.tokens }}
{{- $entry := pick $token "name" "role" "tenant" }}
{{- $entries = append $entries $entry }}
{{- if not $token.isOwn }}
{{- $_ := set $entry "tokenFile" (printf "/etc/tutti/tokens/%s" $token.name) }}
{{- else }}
{{- $_ := set $entry "sha256" (sha256sum $token.value) }}
{{- range prepend ($token.namespaces | default list) $.Release.Namespace | uniq }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $token.secret }}
  namespace: {{ quote . }}
  labels:
    {{- include "tutti.labels" (list $ "token") | nindent 4 }}
data:
  token: {{ b64enc $token.value | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- with $entries }}
---
# The server's list of tokens. It follows the file, so a new tenant needs no restart.
apiVersion: v1
kind: Secret
metadata:
  {{- include "tutti.metadata" (list $ "tokens") | nindent 2 }}
data:
  tokens.yaml: {{ dict "version" 1 "tokens" . | toYaml | b64enc | quote }}
{{- end }}
