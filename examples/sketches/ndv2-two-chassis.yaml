# For topologies/ndv2-two-chassis.json. The chassis are alike, so a route from one is mirrored from the other.
version: 1
symmetry: [[n0, n8], [n1, n9], [n2, n10], [n3, n11], [n4, n12], [n5, n13], [n6, n14], [n7, n15]]
