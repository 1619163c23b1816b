{{- $aggregator := .Values.aggregator -}}
{{- if $aggregator.enabled }}
{{- $checksum := dict "checksum/credentials" (include "tutti.agentChecksum" .) -}}
{{- $labels := include "tutti.labels" (list . "aggregator") | fromYaml -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "tutti.metadata" (list . "aggregator") | nindent 2 }}
spec:
  replicas: {{ $aggregator.replicas }}
  selector:
    matchLabels:
      {{- include "tutti.selector" (list . "aggregator") | nindent 6 }}
  strategy:
    type: RollingUpdate
    # The new one comes first, so that communicators have somewhere to move.
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels:
        {{- merge $labels $aggregator.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- merge $checksum $aggregator.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "tutti.pod" (list . $aggregator) | nindent 6 }}
      serviceAccountName: {{ include "tutti.name" . }}-agent
      automountServiceAccountToken: {{ .Values.agent.nodeLabels.enabled }}
      terminationGracePeriodSeconds: {{ add $aggregator.drainSeconds 20 }}
      # Two on one node would share its link.
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "tutti.selector" (list . "aggregator") | nindent 14 }}
      containers:
        - name: aggregator
          {{- include "tutti.container" (list . $aggregator) | nindent 10 }}
          args:
            {{- include "tutti.agentArgs" (list . $aggregator) | nindent 12 }}
            - --name=$(POD_NAME)
            - --aggregator
            - --aggregator-memory={{ $aggregator.memory }}
            {{- include "tutti.serviceArgs" (list . $aggregator) | nindent 12 }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            {{- include "tutti.serviceEnv" (list . $aggregator) | nindent 12 }}
          ports:
            {{- range $name, $port := $aggregator.ports }}
            - {name: {{ $name }}, containerPort: {{ $port }}}
            {{- end }}
          {{- include "tutti.probes" . | nindent 10 }}
          volumeMounts:
            {{- include "tutti.agentMounts" . | nindent 12 }}
      volumes:
        {{- include "tutti.agentVolumes" . | nindent 8 }}
{{- end }}
