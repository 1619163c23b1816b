{{- $agent := .Values.agent -}}
{{- $checksum := dict "checksum/credentials" (include "tutti.agentChecksum" .) -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "tutti.metadata" (list . "agent") | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "tutti.selector" (list . "agent") | nindent 6 }}
  updateStrategy:
    type: RollingUpdate
    # An agent is named after its node, so the old one must go before the new one comes.
    rollingUpdate: {maxSurge: 0, maxUnavailable: {{ toJson $agent.maxUnavailable }}}
  template:
    metadata:
      labels:
        {{- merge (include "tutti.labels" (list . "agent") | fromYaml) $agent.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- merge $checksum $agent.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "tutti.pod" (list . $agent) | nindent 6 }}
      serviceAccountName: {{ include "tutti.name" . }}-agent
      automountServiceAccountToken: {{ $agent.nodeLabels.enabled }}
      terminationGracePeriodSeconds: {{ add $agent.drainSeconds 20 }}
      {{- if $agent.sharedMemory.enabled }}
      initContainers:
        # The node makes the folder for root, and fsGroup does not apply to it.
        - name: own-socket-folder
          image: {{ include "tutti.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [chown, {{ .Values.podSecurityContext.runAsUser | default 1654 | int | quote }}, /run/tutti]
          securityContext:
            runAsNonRoot: false
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [CHOWN]}
          resources:
            {{- toYaml $agent.resources | nindent 12 }}
          volumeMounts:
            - {name: socket, mountPath: /run/tutti}
      {{- end }}
      containers:
        - name: agent
          {{- include "tutti.container" (list . $agent) | nindent 10 }}
          args:
            - agent
            - --server={{ include "tutti.address" (list . "server") }}
            {{- $ip := ternary "[$(POD_IP)]" "$(POD_IP)" (eq .Values.ipFamily "IPv6") }}
            - --advertise={{ ternary "https" "http" .Values.tls.enabled }}://{{ $ip }}:{{ $agent.ports.grpc }}
            - --direct-port={{ $agent.ports.direct }}
            - --start-timeout=300s
            - --drain-time={{ int $agent.drainSeconds }}s
            {{- with $agent.nodeLabels }}
            {{- if .enabled }}
            - --node=$(NODE_NAME)
            - --node-labels=zone={{ .zone }},rack={{ .rack }},host={{ .host }}
            {{- else }}
            - --name=$(NODE_NAME)
            - --label=host=$(NODE_NAME)
            {{- end }}
            {{- end }}
            {{- with $agent.linkRate }}
            - --link-rate={{ . }}
            {{- end }}
            {{- with $agent.memoryLimit }}
            - --memory-limit={{ . }}
            {{- end }}
            {{- if $agent.sharedMemory.enabled }}
            - --sharing-socket=/run/tutti/agent.sock
            {{- end }}
            {{- if .Values.auth.enabled }}
            - --token-file=/etc/tutti/token/token
            {{- end }}
            {{- if .Values.tls.enabled }}
            - --tls-ca=/etc/tutti/tls/ca.crt
            - --tls-name={{ include "tutti.tlsName" . }}
            {{- end }}
            {{- include "tutti.serviceArgs" (list . $agent) | nindent 12 }}
          env:
            {{- include "tutti.serviceEnv" (list . $agent) | nindent 12 }}
          ports:
            - {name: grpc, containerPort: {{ $agent.ports.grpc }}}
            - {name: http, containerPort: {{ $agent.ports.http }}}
            - {name: direct, containerPort: {{ $agent.ports.direct }}}
          {{- include "tutti.probes" . | nindent 10 }}
          volumeMounts:
            {{- include "tutti.serviceMounts" . | nindent 12 }}
            {{- if .Values.auth.enabled }}
            - {name: token, mountPath: /etc/tutti/token, readOnly: true}
            {{- end }}
            {{- if $agent.sharedMemory.enabled }}
            - {name: socket, mountPath: /run/tutti}
            {{- end }}
      volumes:
        {{- include "tutti.serviceVolumes" . | nindent 8 }}
        {{- if .Values.auth.enabled }}
        - name: token
          secret: {secretName: {{ include "tutti.tokenSecret" (list . "agent") | quote }}}
        {{- end }}
        {{- if $agent.sharedMemory.enabled }}
        - name: socket
          hostPath: {path: {{ quote $agent.sharedMemory.hostPath }}, type: DirectoryOrCreate}
        {{- end }}
