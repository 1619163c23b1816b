{{/* Short enough for a StatefulSet's pods, whose labels add to it. */}}
{{- define "tutti.name" -}}
{{- $usual := ternary .Release.Name (printf "%s-tutti" .Release.Name) (contains "tutti" .Release.Name) -}}
{{- .Values.fullnameOverride | default $usual | replace "." "-" | trunc 40 | trimSuffix "-" -}}
{{- end }}

{{/* Takes (list $ COMPONENT), as do the next two. */}}
{{- define "tutti.selector" -}}
app.kubernetes.io/name: tutti
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "tutti.labels" -}}
{{- $ := first . -}}
{{ include "tutti.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Of an object that is named after its component. */}}
{{- define "tutti.metadata" -}}
{{- $ := first . -}}
name: {{ include "tutti.name" $ }}-{{ last . }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "tutti.labels" . | nindent 2 }}
{{- end }}

{{/* Of the Service of "server" or "agent". Takes (list $ COMPONENT), as does the next. */}}
{{- define "tutti.host" -}}
{{ include "tutti.name" (first .) }}-{{ last . }}.{{ (first .).Release.Namespace }}.svc
{{- end }}

{{- define "tutti.address" -}}
{{- $values := (first .).Values -}}
{{ ternary "https" "http" $values.tls.enabled }}://{{ include "tutti.host" . }}:{{ (get $values (last .)).ports.grpc }}
{{- end }}

{{- define "tutti.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end }}
{{- end }}

{{- define "tutti.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "tutti.name" .)) }}
{{- end }}

{{- define "tutti.tlsName" -}}
{{ .Values.tls.name | default (include "tutti.host" (list . "server")) }}
{{- end }}

{{/* Takes (list $ HOLDER), where HOLDER is a key of auth.existingSecrets. */}}
{{- define "tutti.tokenSecret" -}}
{{- $ := first . -}}
{{ get $.Values.auth.existingSecrets (last .) | default (printf "%s-token-%s" (include "tutti.name" $) (last .)) }}
{{- end }}

{{/* A JSON list of the namespaces in which programs run. */}}
{{- define "tutti.clientNamespaces" -}}
{{- $all := list .Release.Namespace -}}
{{- range .Values.tenants }}{{ $all = concat $all (.namespaces | default list) }}{{ end -}}
{{- uniq $all | toJson -}}
{{- end }}
