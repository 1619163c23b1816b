apiVersion: v1
kind: Service
metadata:
  {{- include "tutti.metadata" (list . "server") | nindent 2 }}
spec:
  # A server whose disk is full is not ready, but agents and operators must still reach it.
  publishNotReadyAddresses: true
  selector:
    {{- include "tutti.selector" (list . "server") | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.server.ports.grpc }}, targetPort: grpc}
    - {name: http, port: {{ .Values.server.ports.http }}, targetPort: http}
