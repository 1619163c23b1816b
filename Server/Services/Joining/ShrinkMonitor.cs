using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Joining;
using Tutti.Server.Services.Cluster;
using Tutti.V1;

namespace Tutti.Server.Services.Joining;

/// <summary>Finds the ranks that a shrink would wait for in vain, and fails it or goes on without them.</summary>
/// <remarks>It asks the agents, and so needs nothing that the server may have lost or missed.</remarks>
internal sealed class ShrinkMonitor(ControlLoop loop, AgentRegistry agents, CommunicatorTable communicators)
{
    /// <summary>The pause between roll calls. It grows with the number of agents, which all answer each one.</summary>
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(0.25);

    private const int AgentsPerPeriod = 128;
    private static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(2);

    /// <summary>Calls the roll until no rank waits any longer.</summary>
    /// <param name="rendezvous">A shrink.</param>
    /// <param name="refuse">Ends a join.</param>
    /// <param name="form">Called when the rendezvous has got its survivors.</param>
    public async Task WatchAsync(Rendezvous rendezvous, Action<JoiningRank, Error> refuse, Action form)
    {
        ulong generation = rendezvous.Shrink!.Generation;
        Membership? old = communicators.Find(generation)?.Membership;
        Task PauseAsync() =>
            Task.Delay(Period * (1 + (old?.Agents.Count / AgentsPerPeriod ?? 0)), loop.Time, loop.Stopping);

        for (; rendezvous.Ranks.Count > 0; await PauseAsync())
        {
            AgentSession first = rendezvous.Ranks.Values.First().Session;
            old ??= (await AskAsync(first, generation, wantsMembership: true))?.Membership;
            if (old is null)
                continue;

            RollCallAnswer?[] answers =
                await Task.WhenAll(old.Agents.Select(agent => AskAsync(agents.Find(agent), generation)));
            if (rendezvous.Ranks.Count == 0 || rendezvous.IsComplete)
                continue;

            var attendance = new Attendance(old, rendezvous, answers, agents);
            if (!rendezvous.Shrink.ToSurvivors)
                RefuseIfShort(rendezvous, attendance, refuse);
            else if ((rendezvous.Survivors = ChooseSurvivors(rendezvous, attendance, refuse)) is not null)
                form();
        }
    }

    private static void RefuseIfShort(Rendezvous rendezvous, Attendance attendance, Action<JoiningRank, Error> refuse)
    {
        if (rendezvous.OldNumbers(rendezvous.Missing).Where(attendance.IsGone).ToArray() is not [_, ..] gone)
            return;
        Error error = ShrinkErrors.NeedsGoneRanks(attendance.Old, gone, gone.Any(attendance.IsAgentLost));
        rendezvous.Ranks.Values.ToList().ForEach(joining => refuse(joining, error));
    }

    /// <summary>
    /// The survivors of an earlier shrink may be going on. So only they may shrink again, and only all together.
    /// </summary>
    private static HashSet<uint> KeepEarlierChoice(
        Rendezvous rendezvous, Attendance attendance, Predecessor earlier, Action<JoiningRank, Error> refuse)
    {
        HashSet<uint> excluded = [.. earlier.Excluded];
        bool isHopeless = rendezvous.Missing.Except(excluded).Any(attendance.IsGone);
        foreach (JoiningRank joining in
            rendezvous.Ranks.Values.Where(joining => isHopeless || excluded.Contains(joining.Rank)).ToList())
            refuse(joining, ShrinkErrors.LeftBehind(attendance.Old, joining.Rank));
        return excluded;
    }

    /// <summary>Returns null while some rank that is not left out has yet to come.</summary>
    private JoiningRank[]? ChooseSurvivors(
        Rendezvous rendezvous, Attendance attendance, Action<JoiningRank, Error> refuse)
    {
        Membership old = attendance.Old;
        Predecessor? earlier = attendance.Shrunk ?? communicators.All
            .Where(each => each.Record.Started is not null).Select(each => each.Membership.Predecessor)
            .FirstOrDefault(each => each?.Generation == old.Generation);
        HashSet<int> blamed = attendance.BlamedAgents();
        HashSet<uint> excluded = earlier is not null
            ? KeepEarlierChoice(rendezvous, attendance, earlier, refuse)
            : [
                .. rendezvous.Missing.Where(attendance.IsGone),
                .. attendance.Ranks.Where(rank => blamed.Contains(attendance.AgentOf(rank))),
            ];
        rendezvous.Excused.UnionWith(excluded);

        JoiningRank[] survivors = [.. rendezvous.Ranks.Values.Where(joining => !excluded.Contains(joining.Rank))];
        if (survivors is [] || !excluded.IsSupersetOf(rendezvous.Missing))
            return null;

        // A majority of a tolerant communicator's agents can go on, and needs no server for that.
        int hosts = survivors.DistinctBy(joining => joining.Session).Count();
        if (old.Options.ToleratedFailures == 0 || 2 * hosts > old.Agents.Count)
            return survivors;
        Error error = ShrinkErrors.NoMajority(old, [.. excluded.Order()], hosts);
        rendezvous.Ranks.Values.ToList().ForEach(joining => refuse(joining, error));
        return null;
    }

    private async Task<RollCallAnswer?> AskAsync(AgentSession? session, ulong generation, bool wantsMembership = false)
    {
        AttachResponse Order(ulong id) =>
            new() { RollCall = new RollCall { Id = id, Generation = generation, WantsMembership = wantsMembership } };
        return session is null ? null : (await session.RequestAsync(Order, AnswerTimeout, loop.Stopping))?.RollCall;
    }
}
