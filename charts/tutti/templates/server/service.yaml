apiVersion: v1
kind: Service
metadata:
  {{- include "tutti.metadata" (list . "server") | nindent 2 }}
spec:
  selector:
    {{- include "tutti.selector" (list . "server") | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.server.ports.grpc }}, targetPort: grpc}
    - {name: http, port: {{ .Values.server.ports.http }}, targetPort: http}
