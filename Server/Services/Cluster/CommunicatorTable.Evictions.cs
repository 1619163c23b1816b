using Tutti.Server.Model;
using Tutti.Server.Model.Communicators;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

// The agents of a communicator that tolerates failures agree on evictions among themselves. This part records them.
internal sealed partial class CommunicatorTable
{
    private static AttachResponse EvictionOrder(Communicator communicator, Member member) =>
        FailOrder(communicator, CommunicatorErrors.Evicted(communicator, member));

    private void RecordLosses(Communicator communicator, Member reporter, CommunicatorState state)
    {
        if (!communicator.IsTolerant)
            return;

        uint[] lost = [.. state.Lost.Where(reporter.OpenRanks.Contains)];
        if (lost.Length > 0)
            RecordEviction(communicator, lost, "their programs ended without closing");
        foreach (uint index in state.EvictedAgents.Where(index => index < communicator.Members.Count))
        {
            Member member = communicator.Members[(int)index];
            Evict(communicator, member, member != reporter ? "was evicted" : "gave up");
        }
    }

    private void OnAgentRestarted(Communicator communicator, Member member)
    {
        if (communicator.IsTolerant)
        {
            Evict(communicator, member, "was restarted");
            EndIfTooManyFailures(communicator);
        }
        else
        {
            Fail(communicator, CommunicatorErrors.AgentRestarted(communicator, member));
        }
    }

    /// <summary>Evicts a member. The cause completes "its agent ...".</summary>
    private void Evict(Communicator communicator, Member member, string cause)
    {
        if (member.IsEvicted)
            return;

        uint[] ranks = [.. member.OpenRanks];
        member.IsEvicted = true;
        member.OpenRanks.Clear();
        communicator.Record.EvictedAgents.Add((uint)communicator.Membership.Agents.IndexOf(member.Agent));
        RecordEviction(communicator, ranks, $"{Phrases.Agent(member.Agent)} {cause}");
        communicator.Changed.Raise();

        // The evicted agent's peers may have no way left to tell it.
        agents.Find(member.Agent)?.Send(EvictionOrder(communicator, member));
    }

    private void RecordEviction(Communicator communicator, uint[] ranks, string cause)
    {
        communicator.Record.EvictedRanks.Add(ranks.Except(communicator.Record.EvictedRanks).ToArray());
        string description = $"goes on without {(ranks.Length > 0 ? Phrases.Ranks(ranks) : "an agent")}: {cause}";
        log.RanksEvicted(communicator.Name, description);
        store.TransactOrDefer(() =>
        {
            store.Save(communicator.Record);
            store.AddEvent("eviction", description, communicator.Membership);
        });
    }

    private void EndIfTooManyFailures(Communicator communicator)
    {
        if (communicator.Record.EvictedAgents.Count > communicator.Membership.Options.ToleratedFailures)
            Fail(communicator, CommunicatorErrors.TooManyFailures(communicator));
        else
            CloseIfEmpty(communicator);
    }

    /// <summary>
    /// Evicts the last members if they stay detached. Closing ranks do not wait to agree that an agent is dead, so
    /// nobody else reports it.
    /// </summary>
    private void EvictUnreachable(Communicator communicator)
    {
        Member[] active = communicator.IsTolerant ? [.. communicator.ActiveMembers] : [];
        if (active.Length > 0
            && active.Length + communicator.Record.EvictedAgents.Count
                <= communicator.Membership.Options.ToleratedFailures
            && loop.Now - communicator.LastContact > UnreachableTimeout)
        {
            foreach (Member member in active)
                Evict(communicator, member, "was out of touch when all others had closed");
            CloseIfEmpty(communicator);
        }
    }
}
