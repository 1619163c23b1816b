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
            {{- include "tutti.agentArgs" (list . $agent) | nindent 12 }}
            {{- if not $agent.nodeLabels.enabled }}
            - --name=$(NODE_NAME)
            {{- end }}
            {{- with $agent.memoryLimit }}
            - --memory-limit={{ . }}
            {{- end }}
            {{- if $agent.sharedMemory.enabled }}
            - --sharing-socket=/run/tutti/agent.sock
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
            {{- include "tutti.agentMounts" . | nindent 12 }}
            {{- if $agent.sharedMemory.enabled }}
            - {name: socket, mountPath: /run/tutti}
            {{- end }}
      volumes:
        {{- include "tutti.agentVolumes" . | nindent 8 }}
        {{- if $agent.sharedMemory.enabled }}
        - name: socket
          hostPath: {path: {{ quote $agent.sharedMemory.hostPath }}, type: DirectoryOrCreate}
        {{- end }}
