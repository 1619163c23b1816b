using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Protocols;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Gossip;

namespace Tutti.Agent.Operations.Gossip;

/// <summary>Runs an allreduce that asks for an accuracy as gossip among agents, in doubles.</summary>
/// <remarks>An agent sums its ranks' inputs, scaled so that the mean over agents equals that over ranks.</remarks>
internal sealed class GossipAdapter(Roster roster, GossipAlgorithm gossip, double accuracy)
    : ProtocolAdapter(roster, [.. Enumerable.Range(0, roster.Agents)])
{
    // Half of the allowed error is left for rounding to the caller's type.
    private readonly Func<int, byte[], AveragingProtocol> create =
        gossip.Prepare(roster.Agents, gossip.RoundsFor(roster.Agents, accuracy / 2), GossipAlgorithm.Seed);

    public override string Algorithm => gossip.Name;

    /// <summary>Twice the masses and flows that the protocol keeps, since a double is as wide as two floats.</summary>
    public override int Copies => 2 * (4 + gossip.MaxFlows(Roster.Agents));

    public override Protocol<byte[]> Begin(IReadOnlyList<Operation> operations)
    {
        double[] sum = new double[operations[0].Call.Signature.Count];
        foreach (PendingCall call in operations.Select(operation => operation.Call))
        {
            if (call.Kernel.ElementSize == sizeof(float))
                Add<float>(call.Input.Span, sum);
            else
                Add<double>(call.Input.Span, sum);
        }
        return create(PositionOf(Roster.Self), Mass.Of(sum));
    }

    public override SessionResponse Finish(byte[] result, Operation operation)
    {
        PendingCall call = operation.Call;
        double scale = call.Signature.Reduction == Reduction.Sum ? Roster.Size : 1;
        if (call.Kernel.ElementSize == sizeof(float))
            Write<float>(Mass.Numbers(result), scale, call.Output.Span);
        else
            Write<double>(Mass.Numbers(result), scale, call.Output.Span);
        return new SessionResponse { Completed = new Completed { Quality = Quality.Approximate } };
    }

    private static void Write<T>(ReadOnlySpan<double> means, double scale, Span<byte> output)
        where T : struct, INumberBase<T>
    {
        Span<T> elements = MemoryMarshal.Cast<byte, T>(output);
        for (int index = 0; index < means.Length; index++)
            elements[index] = T.CreateTruncating(means[index] * scale);
    }

    private void Add<T>(ReadOnlySpan<byte> input, Span<double> sum)
        where T : struct, INumberBase<T>
    {
        ReadOnlySpan<T> elements = MemoryMarshal.Cast<byte, T>(input);
        double share = (double)Roster.Agents / Roster.Size;
        for (int index = 0; index < sum.Length; index++)
            sum[index] += double.CreateTruncating(elements[index]) * share;
    }
}
