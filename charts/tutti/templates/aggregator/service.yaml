{{- if .Values.aggregator.enabled }}
# Only for metrics: agents reach aggregators by pod IP.
apiVersion: v1
kind: Service
metadata:
  {{- include "tutti.metadata" (list . "aggregator") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "tutti.selector" (list . "aggregator") | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.aggregator.ports.http }}, targetPort: http}
{{- end }}
