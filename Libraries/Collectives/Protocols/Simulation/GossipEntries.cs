using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Planning;
using Tutti.Collectives.Protocols.Gossip;

namespace Tutti.Collectives.Protocols.Simulation;

/// <summary>The approximate allreduces, with their parameters.</summary>
internal static class GossipEntries
{
    private static readonly Choice Start = new("inputs", "What the ranks hold.", "uniform", "ordered", "spike");

    private static readonly Parameter Rounds = new("rounds", "When to stop. 0: by the accuracy.", 0, 0, 100_000);

    public static IEnumerable<ProtocolEntry> All => GossipForm.All.Select(form =>
        new ProtocolEntry(Collective.AllReduce, form.Name, form.Summary, setup => Prepare(form, setup))
        {
            Aliases = [form.Alias],
            Choices = GraphsOf(form) is { } graphs ? [graphs, Start] : [Start],
            Parameters = [Rounds],
            IsApproximate = true,
        });

    private static Choice? GraphsOf(GossipForm form) => form.Graph switch
    {
        Graph.Complete => new("graph", "Among whom a rank draws.", "complete", "hypercube"),
        Graph.Hypercube => new("graph", "Among whom a rank draws.", "hypercube", "complete"),
        Graph.Cycles => new("graph", "A few cycles in turn, or always a new one.", "cycles", "permutations"),
        _ => null,
    };

    private static GossipStudy Prepare(GossipForm form, Setup setup)
    {
        if (GraphsOf(form) is { } graphs)
            form = form with { Graph = Enum.Parse<Graph>(setup.Word(graphs), ignoreCase: true) };
        int rounds = setup.Number(Rounds, () => form.Budget(setup.Ranks, setup.Accuracy));
        rounds = Math.Min(rounds, form.MostRounds(setup.Ranks));
        if ((long)rounds * setup.Ranks > GossipStudy.MaxPushes)
        {
            throw new PlanningException(
                $"{rounds} rounds on {setup.Ranks} ranks are over the simulator's limit of " +
                $"{GossipStudy.MaxPushes:N0} messages. Use fewer ranks, or a coarser accuracy.");
        }

        return new(form, setup.Ranks, setup.Model, setup.Accuracy, rounds)
        {
            Inputs = Enum.Parse<Inputs>(setup.Word(Start), ignoreCase: true),
        };
    }
}
