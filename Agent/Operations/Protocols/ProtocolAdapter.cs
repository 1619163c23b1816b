using System.Collections.Immutable;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Collectives.Protocols;

namespace Tutti.Agent.Operations.Protocols;

/// <summary>Turns a collective into a protocol among agents, in which each agent stands for all its ranks.</summary>
/// <remarks>
/// Its members and the protocol's may throw <see cref="InvalidDataException"/> at what peers have sent, which fails
/// the communicator.
/// </remarks>
/// <param name="roster">The communicator's ranks and agents.</param>
/// <param name="ring">Each agent once, in the order in which the protocol numbers them.</param>
internal abstract class ProtocolAdapter(Roster roster, ImmutableArray<int> ring)
{
    public const int MaxVectorBytes = 16 << 20;

    private readonly int[] positions = [.. ring.Index().OrderBy(entry => entry.Item).Select(entry => entry.Index)];

    /// <inheritdoc cref="Operation.Algorithm"/>
    public abstract string Algorithm { get; }

    /// <summary>About how many vectors the protocol holds at once. They count against memory limit and quota.</summary>
    public abstract int Copies { get; }

    /// <summary>Whether the protocol goes on without the ranks that have left and the agents that have died.</summary>
    public virtual bool ToleratesLosses => false;

    protected Roster Roster => roster;

    /// <summary>The size of a call's vector as accumulators.</summary>
    public static int AccumulatorBytes(PendingCall call) => (int)call.Signature.Count * call.Kernel.AccumulatorSize;

    public int AgentAt(int position) => ring[position];

    public int PositionOf(int agent) => positions[agent];

    /// <summary>Makes the protocol from the local ranks' inputs, in rank order. Called outside the lock.</summary>
    public abstract Protocol<byte[]> Begin(IReadOnlyList<Operation> operations);

    /// <summary>Writes a rank's output, and returns its answer or a non-fatal error. Called outside the lock.</summary>
    public abstract SessionResponse Finish(byte[] result, Operation operation);

    /// <summary>The agents that have no part in a collective.</summary>
    public virtual IEnumerable<int> DeadAgents(long operation) => [];

    /// <summary>The error for a protocol that has given up.</summary>
    public virtual Error Failure(long operation) =>
        roster.Fault(roster.Self, $"could not finish collective #{operation}");
}
