# tutti apply tenants examples/tenants/three-teams.yaml
version: 1

# For tenants that are not named below, and for what the named ones leave out.
defaults:
  quotas: {memory: 4 GiB, ranks: 64, communicators: 16}

tenants:
  # Its calls are small, and go ahead of everyone's. The cap keeps it from starving the others.
  serving:
    priority: 1
    rate: 2 Gbit/s

  # Three times the share of a tenant with the default weight.
  training:
    weight: 3
    quotas: {memory: 32 GiB, ranks: 512}

  research:
    windows:
      # Nights and weekends, in UTC, it is the equal of training.
      - {from: "20:00", to: "06:00", weight: 3}
      - {days: [sat, sun], weight: 3}
      # Otherwise it keeps off the links for the first 150 ms of every half second.
      - {every: 500ms, from: 0ms, to: 150ms, rate: 0}
