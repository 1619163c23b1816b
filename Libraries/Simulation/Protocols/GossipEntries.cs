using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Planning;

namespace Tutti.Simulation.Protocols;

/// <summary>The approximate allreduces, with their parameters.</summary>
internal static class GossipEntries
{
    private static readonly WordParameter Start = new("inputs", "What the ranks hold.", "uniform", "ordered", "spike");

    private static readonly Parameter Rounds = new("rounds", "When to stop. 0: by the accuracy.", 0, 0, 100_000);

    public static IEnumerable<ProtocolEntry> All => GossipAlgorithm.All.Select(algorithm =>
        new ProtocolEntry(
            Collective.AllReduce, algorithm.Name, algorithm.Summary, settings => Prepare(algorithm, settings))
        {
            Aliases = [algorithm.Alias],
            Choices = GraphsOf(algorithm) is { } graphs ? [graphs, Start] : [Start],
            Parameters = [Rounds],
            IsApproximate = true,
        });

    private static WordParameter? GraphsOf(GossipAlgorithm algorithm) => algorithm.Graph switch
    {
        GossipGraph.Complete => new("graph", "Among whom a rank draws.", "complete", "hypercube"),
        GossipGraph.Hypercube => new("graph", "Among whom a rank draws.", "hypercube", "complete"),
        GossipGraph.Cycles => new("graph", "A few cycles in turn, or always a new one.", "cycles", "permutations"),
        _ => null,
    };

    private static GossipExperiment Prepare(GossipAlgorithm algorithm, ProtocolSettings settings)
    {
        if (GraphsOf(algorithm) is { } graphs)
            algorithm = algorithm with { Graph = Enum.Parse<GossipGraph>(settings.Word(graphs), ignoreCase: true) };
        int rounds = settings.Number(Rounds, () => algorithm.RoundsFor(settings.Ranks, settings.Accuracy));
        rounds = Math.Min(rounds, algorithm.MaxRounds(settings.Ranks));
        if ((long)rounds * settings.Ranks > GossipExperiment.MaxPushes)
        {
            throw new PlanningException(
                $"{rounds} rounds on {settings.Ranks} ranks are over the simulator's limit of " +
                $"{GossipExperiment.MaxPushes:N0} messages. Use fewer ranks, or a coarser accuracy.");
        }

        return new(algorithm, settings.Ranks, settings.Model, settings.Accuracy, rounds)
        {
            Inputs = Enum.Parse<GossipInputs>(settings.Word(Start), ignoreCase: true),
        };
    }
}
