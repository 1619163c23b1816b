# For releases that run, so that they meet no cluster on the usual ports.
server:
  ports: {grpc: 17400, http: 17401}
agent:
  ports: {grpc: 17410, http: 17411, direct: 17412}
aggregator:
  ports: {grpc: 17420, http: 17421, direct: 17422}
