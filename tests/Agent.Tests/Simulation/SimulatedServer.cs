using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Server.Services.Recovery;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

internal delegate (RecoveryStep Step, ulong Revision) RecoveryChoice(
    ulong inForce, IReadOnlyCollection<CommunicatorState?> states, Func<ulong, bool> wasDropped);

/// <summary>One run of a server that keeps changing a plan. It starts with no state but the first revision.</summary>
/// <param name="cluster">The agents.</param>
/// <param name="rule">Says how it catches up.</param>
/// <param name="attachedTo">For each agent, the run that it is attached to. All runs share this.</param>
internal sealed class SimulatedServer(SimulatedCluster cluster, RecoveryChoice rule, SimulatedServer?[] attachedTo)
{
    private readonly CommunicatorState?[] states = new CommunicatorState?[cluster.Nodes.Length];
    private readonly Wire[] toAgents = [.. cluster.Nodes.Select(_ => new Wire(cluster.Time))];
    private readonly Wire[] fromAgents = [.. cluster.Nodes.Select(_ => new Wire(cluster.Time))];
    private ulong lastRevision = 1;
    private ulong? offered;
    private ulong? committed;
    private bool isCatchingUp = true;
    private bool isDead;

    public ulong InForce { get; private set; } = 1;

    /// <summary>Whether it has caught up, and seen every revision that it offered to its end.</summary>
    public bool IsIdle => !isCatchingUp && offered is null && committed is null;

    private IEnumerable<int> Active => Enumerable.Range(0, states.Length)
        .Where(agent => !states.Any(state => state?.EvictedAgents.Contains((uint)agent) == true));

    /// <summary>The agent leaves the last run, whose orders no longer reach it, and reports to this one.</summary>
    public void Attach(int agent)
    {
        if (isDead)
            return;
        attachedTo[agent] = this;
        Report(agent);
    }

    /// <summary>Orders that are on their way may still arrive, or may not.</summary>
    public void Die()
    {
        isDead = true;
        foreach (Wire wire in toAgents)
            wire.IsCut = cluster.Random.OneIn(2);
    }

    /// <summary>Offers a new revision, unless one is under way.</summary>
    public void Change()
    {
        if (!IsIdle)
            return;
        Revision next = cluster.DrawRevision((long)(offered = ++lastRevision), cluster.Programs.Length);
        Broadcast(communicator =>
        {
            Assert.True(
                communicator.Snapshot().LastOffered < (ulong)next.Number, $"Revision {next.Number} was reused.");
            communicator.Prepare(next);
        });
    }

    /// <summary>Gives up the revision on offer, as after a refusal.</summary>
    public void GiveUp()
    {
        if (offered is { } revision)
            Broadcast(communicator => communicator.Drop((long)revision));
        offered = null;
    }

    /// <summary>Sends an agent's state, as its heartbeats do.</summary>
    public void Report(int agent)
    {
        if (attachedTo[agent] != this)
            return;
        cluster.Nodes[agent].Do(communicator =>
        {
            CommunicatorState state = communicator.Snapshot();
            fromAgents[agent].Send(() => Observe(agent, state));
        });
    }

    private void Observe(int agent, CommunicatorState state)
    {
        states[agent] = state;
        if (isDead)
            return;
        if (isCatchingUp)
            lastRevision = Math.Max(lastRevision, state.LastOffered);
        if (state.Cut.Revision == committed)
            (InForce, committed) = (state.Cut.Revision, null);

        if (offered is { } revision && Active.All(each => states[each]?.Prepared.Contains(revision) == true))
            Commit(revision);
        if (isCatchingUp)
            CatchUp();
    }

    private void CatchUp()
    {
        switch (rule(InForce, [.. Active.Select(agent => states[agent])], _ => false))
        {
            case (RecoveryStep.Adopt, var revision):
                InForce = revision;
                CatchUp();
                break;
            case (RecoveryStep.Commit, var revision) when committed is null:
                Commit(revision);
                break;
            case (RecoveryStep.DropRest, _) when committed is null:
                isCatchingUp = false;
                foreach (int agent in Active)
                {
                    foreach (ulong revision in states[agent]?.Prepared.Where(each => each > InForce) ?? [])
                        Send(agent, communicator => communicator.Drop((long)revision));
                }

                break;
        }
    }

    private void Commit(ulong revision)
    {
        (offered, committed) = (null, revision);
        Broadcast(communicator => communicator.Cut((long)revision));
    }

    private void Broadcast(Action<Communicator> order)
    {
        foreach (int agent in Active)
            Send(agent, order);
    }

    private void Send(int agent, Action<Communicator> order) => toAgents[agent].Send(() =>
    {
        if (attachedTo[agent] == this)
            cluster.Nodes[agent].Do(order);
        Report(agent);
    });
}
