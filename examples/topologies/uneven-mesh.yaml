# Five hosts with a link between every two, at rates that follow no pattern.
version: 1
nodes: [host0, host1, host2, host3, host4]
links:
  - {from: host0, to: host1, bandwidth: 160Mbit/s, latency: 50us}
  - {from: host0, to: host2, bandwidth: 20Mbit/s, latency: 50us}
  - {from: host0, to: host3, bandwidth: 80Mbit/s, latency: 50us}
  - {from: host0, to: host4, bandwidth: 40Mbit/s, latency: 50us}
  - {from: host1, to: host2, bandwidth: 120Mbit/s, latency: 50us}
  - {from: host1, to: host3, bandwidth: 20Mbit/s, latency: 50us}
  - {from: host1, to: host4, bandwidth: 100Mbit/s, latency: 50us}
  - {from: host2, to: host3, bandwidth: 60Mbit/s, latency: 50us}
  - {from: host2, to: host4, bandwidth: 40Mbit/s, latency: 50us}
  - {from: host3, to: host4, bandwidth: 80Mbit/s, latency: 50us}
