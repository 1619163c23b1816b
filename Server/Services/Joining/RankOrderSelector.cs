using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Planning.Selection;
using Tutti.Planning.Topologies;
using Tutti.Server.Model;
using Tutti.Server.Model.Plans;
using Tutti.Server.Services.Cluster;

namespace Tutti.Server.Services.Joining;

/// <summary>
/// Picks for each new communicator the rank order that shares the least load with running communicators.
/// </summary>
internal sealed class RankOrderSelector(CommunicatorTable communicators)
{
    /// <summary>Only this many of the newest communicators are considered, which bounds the work.</summary>
    private const int MaxOthers = 64;

    // These communicators are still being planned. Jobs that start together must avoid each other too.
    private readonly List<(CommunicatorRecord Record, Task<RankLayout> Layout)> drafts = [];

    /// <summary>Sets the record's variation of the rank order, and then makes its plan.</summary>
    public async Task<V1.Plan> DraftAsync(CommunicatorRecord record, PlanInputs inputs)
    {
        if (!UsesLinks(record, inputs))
            return await inputs.PlanAsync(record, new V1.Overrides());

        (CommunicatorRecord Record, Task<RankLayout> Layout)[] others =
        [
            .. communicators.All.Where(other => !other.HasEnded && UsesLinks(other.Record, inputs))
                .TakeLast(MaxOthers)
                .Select(other => (other.Record, Task.FromResult(PlanCodec.DecodeLayout(other.Current.Plan))))
                .Concat(drafts).TakeLast(MaxOthers),
        ];
        var draft = (record, Layout: Task.Run(() => ChooseAsync(record, inputs, others)));
        drafts.Add(draft);
        try
        {
            await draft.Layout;
            return await inputs.PlanAsync(record, new V1.Overrides());
        }
        finally
        {
            drafts.Remove(draft);
        }
    }

    private static bool UsesLinks(CommunicatorRecord record, PlanInputs inputs) => record.Membership.Agents.Count > 1
        && (inputs.Topology is not null || PlanInputs.SitesOf(record).DistinctBy(site => site.Machine).Count() > 1);

    private static async Task<RankLayout> ChooseAsync(
        CommunicatorRecord record, PlanInputs inputs, (CommunicatorRecord Record, Task<RankLayout> Layout)[] others)
    {
        RankNetwork own = inputs.RanksOf(record);
        RankLayout layout = RankOrdering.Of(own);
        if (others.Length == 0)
            return layout;

        // Another communicator's failure to be planned must not fail this one.
        await ((Task)Task.WhenAll(others.Select(other => other.Layout)))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        others = Array.FindAll(others, other => other.Layout.IsCompletedSuccessfully);
        RankLayout[] theirs = await Task.WhenAll(others.Select(other => other.Layout));
        RankNetwork all = inputs.RanksOf([record, .. others.Select(other => other.Record)]);
        int variation = LoadSpreading.Choose(all, layout, theirs);
        record.Variation = (uint)variation;
        return layout with { Order = [.. LoadSpreading.Order(own, variation)] };
    }
}
