# Five hosts with a link between every two, at rates that follow no pattern.
version: 1
nodes: [host0, host1, host2, host3, host4]
links:
  - {from: host0, to: host1, bandwidth: 80Mbit/s, latency: 50us}
  - {from: host0, to: host2, bandwidth: 10Mbit/s, latency: 50us}
  - {from: host0, to: host3, bandwidth: 40Mbit/s, latency: 50us}
  - {from: host0, to: host4, bandwidth: 20Mbit/s, latency: 50us}
  - {from: host1, to: host2, bandwidth: 60Mbit/s, latency: 50us}
  - {from: host1, to: host3, bandwidth: 10Mbit/s, latency: 50us}
  - {from: host1, to: host4, bandwidth: 50Mbit/s, latency: 50us}
  - {from: host2, to: host3, bandwidth: 30Mbit/s, latency: 50us}
  - {from: host2, to: host4, bandwidth: 20Mbit/s, latency: 50us}
  - {from: host3, to: host4, bandwidth: 40Mbit/s, latency: 50us}
