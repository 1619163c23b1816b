{{- include "tutti.loadCredentials" . -}}
{{- $name := include "tutti.name" . -}}
{{- $server := .Values.server -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "tutti.metadata" (list . "server") | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ $name }}-server
  # Otherwise a pod that never became ready would hold up the upgrade that mends it.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "tutti.selector" (list . "server") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "tutti.labels" (list . "server") | fromYaml) $server.podLabels | toYaml | nindent 8 }}
      {{- with $server.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "tutti.pod" (list . $server) | nindent 6 }}
      automountServiceAccountToken: false
      containers:
        - name: server
          {{- include "tutti.container" (list . $server) | nindent 10 }}
          args:
            - server
            - --data=/var/lib/tutti
            - --policy=/etc/tutti/config/policy.yaml
            - --topology=/etc/tutti/config/topology.yaml
            - --tenants=/etc/tutti/config/tenants.yaml
            {{- if .Values.auth.enabled }}
            - --tokens=/etc/tutti/tokens/tokens.yaml
            {{- end }}
            {{- include "tutti.serviceArgs" (list . $server) | nindent 12 }}
          env:
            {{- include "tutti.serviceEnv" (list . $server) | nindent 12 }}
          ports:
            - {name: grpc, containerPort: {{ $server.ports.grpc }}}
            - {name: http, containerPort: {{ $server.ports.http }}}
          {{- include "tutti.probes" . | nindent 10 }}
          volumeMounts:
            {{- include "tutti.serviceMounts" . | nindent 12 }}
            - {name: data, mountPath: /var/lib/tutti}
            - {name: config, mountPath: /etc/tutti/config, readOnly: true}
            {{- if .Values.auth.enabled }}
            - {name: tokens, mountPath: /etc/tutti/tokens, readOnly: true}
            {{- end }}
      volumes:
        {{- include "tutti.serviceVolumes" . | nindent 8 }}
        - name: config
          configMap: {name: {{ $name }}-server}
        {{- if .Values.auth.enabled }}
        - name: tokens
          projected:
            sources:
              - secret: {name: {{ $name }}-tokens}
              {{- range .credentials.tokens }}
              {{- if not .isOwn }}
              - secret:
                  name: {{ quote .secret }}
                  items: [{key: token, path: {{ .name }}}]
              {{- end }}
              {{- end }}
        {{- end }}
  {{- if not $server.persistence.enabled }}
        - name: data
          emptyDir: {}
  {{- else }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $server.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote $server.persistence.size }}}
  {{- end }}
