{{/* What every pod has. Takes (list $ VALUES), where VALUES says on which nodes it may run. */}}
{{- define "tutti.pod" -}}
{{- $ := first . -}}
{{- /* Services would add variables that begin with TUTTI_, as Tutti's settings do. */ -}}
enableServiceLinks: false
securityContext:
  {{- toYaml $.Values.podSecurityContext | nindent 2 }}
{{- with $.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $key, $value := pick (last .) "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- if $value }}
{{ dict $key $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* What every container has. Takes (list $ VALUES), where VALUES holds its resources. */}}
{{- define "tutti.container" -}}
{{- $ := first . -}}
image: {{ include "tutti.image" $ | quote }}
imagePullPolicy: {{ $.Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  {{- toYaml $.Values.securityContext | nindent 2 }}
resources:
  {{- toYaml (last .).resources | nindent 2 }}
{{- end }}

{{/* The flags that server and agent share. Takes (list $ VALUES), as does the next. */}}
{{- define "tutti.serviceArgs" -}}
{{- $ := first . -}}
{{- $any := ternary "[::]" "0.0.0.0" (eq $.Values.ipFamily "IPv6") -}}
- "--listen={{ $any }}:{{ (last .).ports.grpc }}"
- "--http={{ $any }}:{{ (last .).ports.http }}"
- --heartbeat-limit={{ $.Values.heartbeatLimit }}
- --log-level={{ $.Values.log.level }}
- --log-format={{ $.Values.log.format }}
{{- if not $.Values.auth.enabled }}
- --insecure
{{- end }}
{{- if $.Values.tls.enabled }}
- --tls-cert=/etc/tutti/tls/tls.crt
- --tls-key=/etc/tutti/tls/tls.key
{{- end }}
{{- range (last .).extraArgs }}
- {{ quote . }}
{{- end }}
{{- end }}

{{- define "tutti.serviceEnv" -}}
- name: POD_IP
  valueFrom: {fieldRef: {fieldPath: status.podIP}}
- name: NODE_NAME
  valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
{{- with (first .).Values.otlpEndpoint }}
- name: OTEL_EXPORTER_OTLP_ENDPOINT
  value: {{ quote . }}
{{- end }}
{{- with (last .).extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Starting may take 6 minutes, which covers an agent's wait for the server. A busy process is given a minute. */}}
{{- define "tutti.probes" -}}
{{- $scheme := ternary "HTTPS" "HTTP" .Values.tls.enabled -}}
startupProbe:
  httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 180
livenessProbe:
  httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
  periodSeconds: 5
  timeoutSeconds: 5
  failureThreshold: 3
{{- end }}

{{- define "tutti.serviceMounts" -}}
- {name: tmp, mountPath: /tmp}
{{- if .Values.tls.enabled }}
- {name: tls, mountPath: /etc/tutti/tls, readOnly: true}
{{- end }}
{{- end }}

{{- define "tutti.serviceVolumes" -}}
- name: tmp
  emptyDir: {sizeLimit: 256Mi}
{{- if .Values.tls.enabled }}
- name: tls
  secret: {secretName: {{ include "tutti.tlsSecret" . | quote }}}
{{- end }}
{{- end }}
