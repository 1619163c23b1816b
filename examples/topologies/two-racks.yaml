# Eight hosts in two racks, whose link is slower than any host's. Odd and even hosts are in different racks.
version: 1
nodes:
  - {name: host0}
  - {name: host1}
  - {name: host2}
  - {name: host3}
  - {name: host4}
  - {name: host5}
  - {name: host6}
  - {name: host7}
  - {name: rack0, kind: switch}
  - {name: rack1, kind: switch}
links:
  - {from: host0, to: rack0, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host1, to: rack1, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host2, to: rack0, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host3, to: rack1, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host4, to: rack0, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host5, to: rack1, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host6, to: rack0, bandwidth: 400Mbit/s, latency: 25us}
  - {from: host7, to: rack1, bandwidth: 400Mbit/s, latency: 25us}
  - {from: rack0, to: rack1, bandwidth: 200Mbit/s, latency: 25us}
