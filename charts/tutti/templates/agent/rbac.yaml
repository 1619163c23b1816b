apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "tutti.metadata" (list . "agent") | nindent 2 }}
automountServiceAccountToken: false
{{- if .Values.agent.nodeLabels.enabled }}
{{- /* These two are cluster-wide, and releases in other namespaces may have the same name. */}}
{{- $role := printf "%s-agent:%s" (include "tutti.name" .) .Release.Namespace }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $role }}
  labels:
    {{- include "tutti.labels" (list . "agent") | nindent 4 }}
rules:
  - {apiGroups: [""], resources: [nodes], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $role }}
  labels:
    {{- include "tutti.labels" (list . "agent") | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ quote $role }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "tutti.name" . }}-agent, namespace: {{ quote .Release.Namespace }}}
{{- end }}
