{{/*
Puts the tokens and the certificate into .credentials, once for all templates. What the cluster already holds is kept,
so an upgrade changes none of them.

  tokens:       a list of {name, role, tenant, namespaces, secret, isOwn, value}; only the chart's own have a value
  certificate:  the data of the TLS Secret, if the chart makes it
*/}}
{{- define "tutti.loadCredentials" -}}
{{- if not (hasKey . "credentials") -}}
  {{- $_ := set . "credentials" (dict "tokens" list "certificate" dict) -}}
  {{- if .Values.auth.enabled }}{{ include "tutti.loadTokens" . }}{{ end -}}
  {{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}{{ include "tutti.loadCertificate" . }}{{ end -}}
{{- end -}}
{{- end }}

{{- define "tutti.loadTokens" -}}
{{- $tokens := list -}}
{{- range $holder := concat (list "admin" "viewer" "agent") (ternary (list "test") list .Values.tests.enabled) -}}
  {{- $token := dict "name" $holder "role" $holder "secret" (include "tutti.tokenSecret" (list $ $holder)) -}}
  {{- $_ := set $token "isOwn" (not (get $.Values.auth.existingSecrets $holder)) -}}
  {{- if eq $holder "test" }}{{ $token = merge (dict "role" "tenant" "tenant" "helm-test") $token }}{{ end -}}
  {{- $tokens = append $tokens $token -}}
{{- end -}}
{{- range $tenant, $given := .Values.tenants -}}
  {{- $token := dict "name" (printf "tenant-%s" $tenant) "role" "tenant" "tenant" $tenant -}}
  {{- $usual := printf "%s-tenant-%s" (include "tutti.name" $) $tenant -}}
  {{- $_ := set $token "secret" ($given.existingSecret | default $usual) -}}
  {{- $_ := set $token "isOwn" (not $given.existingSecret) -}}
  {{- $_ := set $token "namespaces" $given.namespaces -}}
  {{- $tokens = append $tokens $token -}}
{{- end -}}
{{- range $token := $tokens -}}
  {{- if $token.isOwn -}}
    {{- $kept := dig "data" "token" "" (lookup "v1" "Secret" $.Release.Namespace $token.secret) -}}
    {{- $_ := set $token "value" (b64dec $kept | trim | default (randAlphaNum 43)) -}}
  {{- end -}}
{{- end -}}
{{- $_ := set .credentials "tokens" $tokens -}}
{{- end }}

{{/* The authority's key is thrown away, so other names need a new authority too. */}}
{{- define "tutti.loadCertificate" -}}
{{- $names := list (include "tutti.tlsName" .) "localhost" -}}
{{- range $component := list "server" "agent" -}}
  {{- $host := include "tutti.host" (list $ $component) -}}
  {{- $names = concat $names (list $host (printf "%s.%s" $host $.Values.clusterDomain) (trimSuffix ".svc" $host)) -}}
  {{- $names = append $names (first (splitList "." $host)) -}}
{{- end -}}
{{- $names = uniq $names -}}
{{- $listed := join "," $names | b64enc -}}
{{- $data := dig "data" dict (lookup "v1" "Secret" .Release.Namespace (include "tutti.tlsSecret" .)) -}}
{{- if ne (get $data "names") $listed -}}
  {{- $days := int .Values.tls.validityDays -}}
  {{- $authority := genCA (printf "%s authority" (include "tutti.name" .)) $days -}}
  {{- $issued := genSignedCert (include "tutti.name" .) (list "127.0.0.1" "::1") $names $days $authority -}}
  {{- $data = dict "tls.crt" (b64enc $issued.Cert) "tls.key" (b64enc $issued.Key) "ca.crt" (b64enc $authority.Cert) -}}
  {{- $_ := set $data "names" $listed -}}
{{- end -}}
{{- $_ := set .credentials "certificate" $data -}}
{{- end }}

{{/* Changes when the chart makes a new authority or a new token for the agents, which then restart. */}}
{{- define "tutti.agentChecksum" -}}
{{- include "tutti.loadCredentials" . -}}
{{- $parts := list (get .credentials.certificate "ca.crt") -}}
{{- range .credentials.tokens }}{{ if eq .role "agent" }}{{ $parts = append $parts .value }}{{ end }}{{ end -}}
{{- toJson $parts | sha256sum -}}
{{- end }}
