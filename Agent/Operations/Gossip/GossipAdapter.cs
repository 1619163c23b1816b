using System.Numerics;
using System.Runtime.InteropServices;
using Tutti.Agent.Calls;
using Tutti.Agent.Communicators;
using Tutti.Agent.Operations.Protocols;
using Tutti.Collectives.Protocols;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.V1;

namespace Tutti.Agent.Operations.Gossip;

/// <summary>Runs an allreduce that asks for an accuracy, as gossip among agents. It works in doubles.</summary>
/// <remarks>
/// An agent brings the sum of its ranks' inputs, scaled so that the mean over agents is the mean over ranks.
/// </remarks>
internal sealed class GossipAdapter : ProtocolAdapter
{
    /// <summary>Every round sends the whole vector, so a longer one is reduced exactly, and far sooner.</summary>
    public const int MostElements = 1 << 18;

    private readonly Roster roster;
    private readonly Func<int, byte[], AveragingProtocol> make;

    public GossipAdapter(Roster roster, GossipAlgorithm form, double accuracy)
        : base(new AgentRing(Enumerable.Range(0, roster.Agents)))
    {
        (this.roster, Form, Accuracy) = (roster, form, accuracy);

        // The other half is left for rounding to the caller's type.
        make = form.Prepare(roster.Agents, form.RoundsFor(roster.Agents, accuracy / 2), GossipAlgorithm.Seed);
    }

    public GossipAlgorithm Form { get; }

    public double Accuracy { get; }

    public override string Algorithm => Form.Name;

    /// <summary>Twice the masses and flows that it keeps, since a double is as wide as two floats.</summary>
    public override int Copies => 2 * (4 + Form.MaxFlows(roster.Agents));

    /// <summary>Whether gossip runs a call. An exact result, which the others get, meets any accuracy.</summary>
    public static bool Serves(PendingCall call, Roster roster) =>
        call.Accuracy > 0 && roster.Agents > 1 && call.Signature.Count is > 0 and <= MostElements;

    public override Protocol<byte[]> Begin(int seat, IReadOnlyList<CollectiveOperation> calls)
    {
        double[] sum = new double[calls[0].Operation.Signature.Count];
        foreach (PendingCall call in calls.Select(each => each.Operation))
        {
            if (call.Kernel.ElementSize == sizeof(float))
                Add<float>(call.Input.Span, sum);
            else
                Add<double>(call.Input.Span, sum);
        }

        return make(seat, Mass.Of(sum));
    }

    public override SessionResponse Finish(byte[] result, CollectiveOperation errand)
    {
        PendingCall call = errand.Operation;
        double scale = call.Signature.Reduction == Runtime.Kernels.Reduction.Sum ? roster.Size : 1;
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
        double share = (double)roster.Agents / roster.Size;
        for (int index = 0; index < sum.Length; index++)
            sum[index] += double.CreateTruncating(elements[index]) * share;
    }
}
