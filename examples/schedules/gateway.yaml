# An allreduce among two sites that reach each other only through a gateway.
version: 1
name: through-gateway
collective: allreduce
nodes: [east, gateway, west]
steps:
  - east +> gateway: east gateway west
  - west +> gateway: east gateway west
  - gateway -> east: east gateway west
  - gateway -> west: east gateway west
