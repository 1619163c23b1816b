{{/* The command and the flags that agents and aggregators share. Takes (list $ VALUES). */}}
{{- define "tutti.agentArgs" -}}
{{- $ := first . -}}
{{- $own := last . -}}
{{- $ip := ternary "[$(POD_IP)]" "$(POD_IP)" (eq $.Values.ipFamily "IPv6") -}}
- agent
- --server={{ include "tutti.address" (list $ "server") }}
- --advertise={{ ternary "https" "http" $.Values.tls.enabled }}://{{ $ip }}:{{ $own.ports.grpc }}
- --direct-port={{ $own.ports.direct }}
- --start-timeout=300s
- --drain-time={{ int $own.drainSeconds }}s
{{- with $.Values.agent.nodeLabels }}
{{- if .enabled }}
- --node=$(NODE_NAME)
- --node-labels=zone={{ .zone }},rack={{ .rack }},host={{ .host }}
{{- else }}
- --label=host=$(NODE_NAME)
{{- end }}
{{- end }}
{{- with $own.linkRate }}
- --link-rate={{ . }}
{{- end }}
{{- if $.Values.auth.enabled }}
- --token-file=/etc/tutti/token/token
{{- end }}
{{- if $.Values.tls.enabled }}
- --tls-ca=/etc/tutti/tls/ca.crt
- --tls-name={{ include "tutti.tlsName" $ }}
{{- end }}
{{- end }}

{{- define "tutti.agentMounts" -}}
{{ include "tutti.serviceMounts" . }}
{{- if .Values.auth.enabled }}
- {name: token, mountPath: /etc/tutti/token, readOnly: true}
{{- end }}
{{- end }}

{{- define "tutti.agentVolumes" -}}
{{ include "tutti.serviceVolumes" . }}
{{- if .Values.auth.enabled }}
- name: token
  secret: {secretName: {{ include "tutti.tokenSecret" (list . "agent") | quote }}}
{{- end }}
{{- end }}
