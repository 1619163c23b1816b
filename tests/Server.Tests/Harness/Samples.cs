namespace Tutti.Server.Tests.Harness;

internal static class Samples
{
    public const string ForceRing = """
        version: 1
        rules:
          - { name: rings, collective: allreduce, force: ring }
        """;

    /// <summary>An allgather in which all data passes through a0.</summary>
    public const string Hub = """
        version: 1
        name: hub
        collective: allgather
        nodes: [a0, a1, a2]
        steps:
          - a1 -> a0: a1
          - a2 -> a0: a2
          - a0 -> a1: a0 a2
          - a0 -> a2: a0 a1
        """;

    /// <summary>Even agents are in one rack, and odd ones in the other.</summary>
    public const string TwoRacks = """
        nodes:
          - { name: a0 }
          - { name: a1 }
          - { name: a2 }
          - { name: a3 }
          - { name: left, kind: switch }
          - { name: right, kind: switch }
        links:
          - { from: a0, to: left, bandwidth: 10Gbit/s, latency: 5us }
          - { from: a2, to: left, bandwidth: 10Gbit/s, latency: 5us }
          - { from: a1, to: right, bandwidth: 10Gbit/s, latency: 5us }
          - { from: a3, to: right, bandwidth: 10Gbit/s, latency: 5us }
          - { from: left, to: right, bandwidth: 1Gbit/s, latency: 20us }
        """;

    /// <summary>The one algorithm of a plan that forces it on ordinary allreduces.</summary>
    public static string AllReduceAlgorithm(this Plan plan) =>
        plan.Rows.Single(row => row is { Collective: Collective.Allreduce, CallClass: CallClass.Unspecified })
            .Algorithm;
}
