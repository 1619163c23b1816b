apiVersion: v1
kind: Service
metadata:
  {{- include "tutti.metadata" (list . "agent") | nindent 2 }}
spec:
  # A pod reaches the agent of its own node, or none.
  internalTrafficPolicy: Local
  selector:
    {{- include "tutti.selector" (list . "agent") | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.agent.ports.grpc }}, targetPort: grpc}
    - {name: http, port: {{ .Values.agent.ports.http }}, targetPort: http}
