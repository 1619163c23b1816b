using System.Numerics.Tensors;

namespace Tutti.Collectives.Protocols.Gossip;

/// <summary>The response of push-flow to a flow whose checksum is wrong.</summary>
internal enum FlowRepair
{
    /// <summary>The rank keeps no checksums.</summary>
    None,

    /// <summary>The rank sets the flow to zero, and ignores a damaged message, unless the error is small.</summary>
    Local,

    /// <summary>The rank asks the flow's other end for its copy.</summary>
    Cooperative,
}

/// <summary>Push-sum in which a rank keeps its input, and for each neighbour the total that has flowed in.</summary>
/// <remarks>
/// Casas et al., "Resilient Gossip-Inspired All-Reduce Algorithms for High Performance Computing". A message carries a
/// whole flow and replaces the other end's, so the next use of an edge makes up for any loss on it. A dead neighbour's
/// flow is dropped, which leaves the mean of the survivors.
/// </remarks>
internal sealed class PushFlow(int rank, Pairing pairing, byte[] input, FlowRepair repair, long? period = null)
    : PushGossip(rank, pairing, period)
{
    // A mass of less weight is the small difference of large flows, and has lost digits. Its weight may even be 0.
    private const double MinWeight = 0.5;

    private readonly SortedList<int, byte[]> flows = [];
    private readonly Dictionary<int, uint> coarseChecksums = [];
    private readonly Queue<int> repairsDue = new();
    private byte[]? lastValid;

    /// <summary>The flow from a neighbour, without its checksum.</summary>
    public ReadOnlySpan<double> FlowFrom(int neighbor) => Numbers(flows.GetValueOrDefault(neighbor) ?? Zero());

    public override byte[] Estimate() =>
        Mass.Mean(!Damaged().Any() && Total() is var total && IsHeavy(total) ? total : lastValid ?? input);

    public override void Corrupt(int word, int bit)
    {
        if (flows.Count == 0)
            return;
        (int flow, int within) = Math.DivRem(word, flows.Values[0].Length / sizeof(double));
        flows.SetValueAtIndex(flow % flows.Count, Mass.Flipped(flows.Values[flow % flows.Count], within, bit));
    }

    public override void PeerDied(int peer)
    {
        base.PeerDied(peer);
        flows.Remove(peer);
    }

    protected override byte[]? Push(int target)
    {
        foreach (int neighbor in Damaged().ToArray())
        {
            if (repair == FlowRepair.Local)
                flows.Remove(neighbor);
            else
                repairsDue.Enqueue(neighbor);
        }

        if (repairsDue.Count > 0)
            return null;
        byte[] total = Total(), flow = Zero();
        lastValid = IsHeavy(total) ? total : lastValid;
        TensorPrimitives.MultiplyAdd(Mass.Numbers(total), -0.5, FlowFrom(target), Numbers(flow));
        return Keep(target, flow);
    }

    protected override void Take(int sender, byte[] payload)
    {
        if ((IsIntact(payload) ? payload : repair == FlowRepair.Local ? Mass.Corrected(payload) : null) is { } valid)
        {
            byte[] flow = Zero();
            TensorPrimitives.Negate(Numbers(valid), Numbers(flow));
            Keep(sender, flow);
        }
        else if (repair == FlowRepair.Cooperative)
        {
            if (!flows.TryGetValue(sender, out byte[]? own) || !IsIntact(own))
                Keep(sender, Zero());
            repairsDue.Enqueue(sender);
        }
    }

    // Sending a damaged flow asks the other end for its copy, and sending an intact one answers.
    protected override bool TryRepair(out Message<byte[]> message)
    {
        while (repairsDue.TryDequeue(out int neighbor))
        {
            if (flows.TryGetValue(neighbor, out byte[]? flow))
            {
                message = new(neighbor, new(RepairMessage), flow);
                return true;
            }
        }

        return NoMessage(out message);
    }

    // NaN counts as heavy, because it must reach the result, as in an exact sum.
    private static bool IsHeavy(byte[] mass) => !(Mass.Weight(mass) < MinWeight);

    /// <summary>Sums the input and all flows. They nearly cancel, so the summation is compensated.</summary>
    private byte[] Total()
    {
        byte[] total = [.. input];
        Span<double> sums = Mass.Numbers(total), errors = new double[sums.Length];
        for (int neighbor = 0; neighbor < flows.Count; neighbor++)
        {
            ReadOnlySpan<double> flow = Numbers(flows.Values[neighbor]);
            for (int index = 0; index < sums.Length; index++)
            {
                double sum = sums[index] + flow[index], taken = sum - sums[index];
                errors[index] += sums[index] - (sum - taken) + (flow[index] - taken);
                sums[index] = sum;
            }
        }

        TensorPrimitives.Add(sums, errors, sums);
        return total;
    }

    // Dropping a flow is an error of the flow's own size, so local correction lets smaller errors heal.
    private IEnumerable<int> Damaged() => repair == FlowRepair.None ? [] : flows
        .Where(flow => repair == FlowRepair.Local
            ? Mass.CoarseChecksum(flow.Value) != coarseChecksums[flow.Key]
            : !Mass.IsIntact(flow.Value))
        .Select(flow => flow.Key);

    private Span<double> Numbers(byte[] flow) => Mass.Numbers(flow.AsSpan(0, input.Length));

    private byte[] Zero() => repair == FlowRepair.None ? new byte[input.Length] : Mass.ZerosWithChecksum(input.Length);

    private byte[] Keep(int neighbor, byte[] flow)
    {
        if (repair == FlowRepair.Local)
            coarseChecksums[neighbor] = Mass.CoarseChecksum(flow);
        return flows[neighbor] = repair == FlowRepair.None ? flow : Mass.WriteChecksum(flow);
    }

    private bool IsIntact(byte[] flow) => repair == FlowRepair.None || Mass.IsIntact(flow);
}
