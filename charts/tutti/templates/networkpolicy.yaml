{{- if .Values.networkPolicy.enabled }}
{{- $monitoring := .Values.networkPolicy.monitoring }}
{{- if and .Values.serviceMonitor.enabled (not $monitoring) }}
{{- $monitoring = list (dict "namespaceSelector" dict) }}
{{- end }}
{{- range $component := list "server" "agent" }}
{{- $ports := (get $.Values $component).ports }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "tutti.metadata" (list $ $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "tutti.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    # Programs, operators and, being in the release's namespace, the agents.
    - ports: [{port: {{ $ports.grpc }}}{{ if eq $component "server" }}, {port: {{ $ports.http }}}{{ end }}]
      from:
        - namespaceSelector:
            matchExpressions:
              - key: kubernetes.io/metadata.name
                operator: In
                values: {{ include "tutti.clientNamespaces" $ }}
        {{- with $.Values.networkPolicy.clients }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    {{- with $ports.direct }}
    - ports: [{port: {{ . }}}]
      from:
        - podSelector:
            matchLabels:
              {{- include "tutti.selector" (list $ "agent") | nindent 14 }}
    {{- end }}
    {{- with $monitoring }}
    - ports: [{port: {{ $ports.http }}}]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
{{- end }}
