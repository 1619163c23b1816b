{{- if .Values.tests.enabled }}
{{- $shared := .Values.agent.sharedMemory }}
{{- /* "node" reaches the agent of its node as a program does. "cluster" spans two agents, if there are two. */}}
{{- range $reach := list "node" "cluster" }}
{{- $shares := and $shared.enabled (eq $reach "node") }}
---
apiVersion: v1
kind: Pod
metadata:
  {{- include "tutti.metadata" (list $ (printf "test-%s" $reach)) | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "tutti.pod" (list $ (omit $.Values.agent "priorityClassName")) | nindent 2 }}
  automountServiceAccountToken: false
  restartPolicy: Never
  activeDeadlineSeconds: 240
  containers:
    - name: allreduce
      {{- include "tutti.container" (list $ $.Values.tests) | nindent 6 }}
      args:
        - bench
        - allreduce
        - --ranks=2
        {{- if eq $reach "node" }}
        - --rank=0
        - --nthreads=2
        {{- end }}
        - --communicator=helm-test-{{ $reach }}
        - --attach={{ ternary "shared" "streamed" $shares }}
        - --sizes=1K,1M
        - --iters=3
        - --warmup-time=0s
        - --timeout=60
      envFrom:
        - configMapRef: {name: {{ include "tutti.name" $ }}-client}
      volumeMounts:
        - {name: tmp, mountPath: /tmp}
        {{- if or $.Values.auth.enabled $.Values.tls.enabled }}
        - {name: client, mountPath: /etc/tutti/client, readOnly: true}
        {{- end }}
        {{- if $shares }}
        - {name: socket, mountPath: /run/tutti, readOnly: true}
        {{- end }}
  volumes:
    - name: tmp
      emptyDir: {sizeLimit: 256Mi}
    {{- if or $.Values.auth.enabled $.Values.tls.enabled }}
    - name: client
      projected:
        sources:
          {{- if $.Values.auth.enabled }}
          - secret:
              name: {{ include "tutti.tokenSecret" (list $ "test") | quote }}
              items: [{key: token, path: token}]
          {{- end }}
          {{- if $.Values.tls.enabled }}
          - secret:
              name: {{ include "tutti.tlsSecret" $ | quote }}
              items: [{key: ca.crt, path: ca.crt}]
          {{- end }}
    {{- end }}
    {{- if $shares }}
    - name: socket
      hostPath: {path: {{ quote $shared.hostPath }}, type: Directory}
    {{- end }}
{{- end }}
{{- end }}
