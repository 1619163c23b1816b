{{- $shares := dict -}}
{{- range $tenant, $given := .Values.tenants -}}
  {{- with omit $given "namespaces" "existingSecret" }}{{ $_ := set $shares $tenant . }}{{ end -}}
{{- end -}}
{{- $files := dict "policy" .Values.policy "topology" .Values.topology "tenants" nil -}}
{{- if or $shares .Values.tenantDefaults -}}
  {{- $_ := set $files "tenants" (dict "defaults" (.Values.tenantDefaults | default dict) "tenants" $shares) -}}
{{- end -}}
# The server follows these files, so a change needs no restart. An empty one applies nothing.
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "tutti.metadata" (list . "server") | nindent 2 }}
data:
  {{- range $kind, $file := $files }}
  {{- if and $file (kindIs "map" $file) }}
  {{ $kind }}.yaml: |
    {{- merge (deepCopy $file) (dict "version" 1) | toYaml | nindent 4 }}
  {{- else }}
  {{ $kind }}.yaml: {{ $file | default "" | quote }}
  {{- end }}
  {{- end }}
