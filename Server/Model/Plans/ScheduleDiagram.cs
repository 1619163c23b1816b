using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Collectives.Text;
using Tutti.Planning;
using Tutti.Planning.Prediction;
using Tutti.Planning.Simulation;
using Tutti.Planning.Topologies;

namespace Tutti.Server.Model.Plans;

/// <summary>Draws one call of a communicator, on its own network and in its plan's order.</summary>
internal static class ScheduleDiagram
{
    private const long MaxBytes = 1 << 30;
    private const int MaxRanksInFull = 32;
    private const int SampledRanks = 16;
    private const int SampledGroups = 4;

    /// <summary>Checks the request, and draws off the control loop.</summary>
    /// <exception cref="PlanningException">The algorithm does not serve the call.</exception>
    public static Task<V1.DrawScheduleResponse> DrawAsync(
        PlanInputs inputs, CommunicatorRecord record, V1.Plan encoded, V1.DrawScheduleRequest request)
    {
        var collective = Names.ParseCollective(request.Collective, RpcErrors.Invalid);
        if (request.Bytes > MaxBytes)
            throw RpcErrors.Invalid($"A picture shows a call of up to {Quantity.FormatSize(MaxBytes)}.");

        return Task.Run(() =>
        {
            Plan plan = PlanWire.Decode(encoded);
            RankNetwork network = inputs.RanksOf(record);
            long bytes = (long)request.Bytes;
            Candidate chosen = Choose(plan, collective, bytes, request.Algorithm, inputs.RegistryOf(record));
            return Draw(chosen, bytes, plan.Layout, network);
        });
    }

    private static Candidate Choose(Plan plan, Collective collective, long bytes, string name, AlgorithmRegistry known)
    {
        CallClass callClass = collective.Classes[0];
        AlgorithmChoice planned = plan.Find(collective, callClass, bytes)?.Choice
            ?? throw new PlanningException($"No algorithm for {collective.Name} suits this communicator.");
        if (name == "" || planned.Algorithm.HasName(name))
            return new(planned, callClass);

        if (Offloads.Find(collective, name) is not Offload.None and var offload)
            throw new PlanningException($"{offload.Name} runs on aggregators, and has no schedule to draw.");

        Algorithm rival = known.Find(collective, name) ?? throw new PlanningException(known.Unknown(collective, name));
        return new(new AlgorithmChoice(rival) { SegmentBytes = planned.SegmentBytes }, callClass);
    }

    private static V1.DrawScheduleResponse Draw(Candidate candidate, long bytes, RankLayout whole, RankNetwork network)
    {
        Algorithm algorithm = candidate.Choice.Algorithm;
        Collective collective = algorithm.Collective;
        int[] ranks = RanksToDraw(whole);
        bool isSample = ranks.Length < network.Ranks;
        RankLayout layout = !isSample ? whole : new(
            [.. whole.Order.Select(rank => Array.BinarySearch(ranks, rank)).Where(rank => rank >= 0)],
            [.. RankOrdering.NumberByAppearance(Array.ConvertAll(ranks, rank => whole.Groups[rank]))]);
        if ((candidate.Obstacle(whole, reproducible: false) ?? candidate.Obstacle(layout, reproducible: false))
            is { } obstacle)
        {
            throw new PlanningException($"{algorithm.Name} cannot be drawn here: {obstacle}. Choose another.");
        }

        if (isSample && algorithm.Relays && whole.Adjacency is not null)
            throw new PlanningException($"Ranks that relay for each other are drawn only up to {MaxRanksInFull}.");

        string size = collective == Collective.Barrier ? "" : $" of {Quantity.FormatSize(bytes)}";
        string sample = isSample ? $", as {ranks.Length} of the {network.Ranks} ranks would run it alone" : "";
        var call = new SimulatedCall(
            candidate.Choice.Unchunked, SimulatedCall.EvenShape(collective, ranks.Length, bytes), layout);
        return new()
        {
            Svg = ScheduleDrawing.Svg(
                call,
                LinkModel.OfAgents(isSample ? network.Subset(ranks) : network),
                $"{collective.Name}{size} by {algorithm.Name}{sample}",
                candidate.Choice.SegmentBytes,
                ranks),
            Algorithm = algorithm.Name,
            Ranks = (uint)ranks.Length,
        };
    }

    /// <summary>
    /// Picks all ranks or, if there are many, the first few of the first few groups. The result is sorted.
    /// </summary>
    private static int[] RanksToDraw(RankLayout layout)
    {
        if (layout.Order.Length <= MaxRanksInFull)
            return [.. layout.Order.Order()];

        IGrouping<int, int>[] groups = [.. layout.Order.GroupBy(rank => layout.Groups[rank])];
        int share = SampledRanks / Math.Min(groups.Length, SampledGroups);
        return [.. groups.SelectMany(group => group.Index()).OrderBy(member => member.Index / share)
            .Take(SampledRanks).Select(member => member.Item).Order()];
    }
}
