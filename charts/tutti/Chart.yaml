apiVersion: v2
name: tutti
description: Collective communication as a service, with an agent on each node
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
keywords: [allreduce, collectives, distributed-training, mpi]
