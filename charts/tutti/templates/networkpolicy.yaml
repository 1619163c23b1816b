{{- if .Values.networkPolicy.enabled }}
{{- $monitoring := .Values.networkPolicy.monitoring }}
{{- if and .Values.serviceMonitor.enabled (not $monitoring) }}
{{- $monitoring = list (dict "namespaceSelector" dict) }}
{{- end }}
{{- $peers := concat (list "agent") (ternary (list "aggregator") list .Values.aggregator.enabled) }}
{{- range $component := prepend $peers "server" }}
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
    {{- if ne $component "aggregator" }}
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
    {{- end }}
    {{- with $ports.direct }}
    - ports: [{port: {{ . }}}{{ if eq $component "aggregator" }}, {port: {{ $ports.grpc }}}{{ end }}]
      from:
        {{- range $peers }}
        - podSelector:
            matchLabels:
              {{- include "tutti.selector" (list $ .) | nindent 14 }}
        {{- end }}
    {{- end }}
    {{- with $monitoring }}
    - ports: [{port: {{ $ports.http }}}]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
{{- end }}
