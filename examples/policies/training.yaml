# Earlier rules win. Calls that no rule covers get the algorithm that is predicted to be fastest.
version: 1
rules:
  - name: gradients
    communicator: train-*
    collective: allreduce
    minSize: 4 MiB
    force: ring
    segment: 128 KiB
  - name: wide trees
    collective: broadcast
    maxSize: 4 KiB
    force: knomial-tree
    parameters: {radix: 8}
  - name: few connections
    minRanks: 64
    forbid: [one-shot, direct]
