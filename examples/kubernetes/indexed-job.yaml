# Four ranks that time an allreduce, for a release named "tutti". Put your own image and arguments in their place.
#
#   kubectl -n tutti apply -f indexed-job.yaml
#   kubectl -n tutti logs -f -l job-name=allreduce --tail=-1
apiVersion: batch/v1
kind: Job
metadata:
  name: allreduce
spec:
  completionMode: Indexed
  # Both equal WORLD_SIZE: ranks wait for each other, so all must run at once.
  completions: 4
  parallelism: 4
  # A lost rank fails the communicator, so starting that rank alone again would not help.
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: rank
          image: tutti:0.1.0
          args: [bench, allreduce, "--sizes=1K,1M", --warmup-time=0s]
          envFrom:
            - configMapRef: {name: tutti-client}
          env:
            - name: WORLD_SIZE
              value: "4"
            - name: RANK
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
            - name: TUTTI_COMMUNICATOR
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/job-name']
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tutti, mountPath: /etc/tutti/client, readOnly: true}
      volumes:
        - name: tutti
          projected:
            sources:
              - secret: {name: tutti-tenant-default}
              - configMap: {name: tutti-ca}
