using Google.Protobuf;
using Tutti.Agent.Communicators;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Agent.Qos;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Sends a member's packets in their tenant's turns: to aggregators by stream, to members by signal.</summary>
internal sealed class PacketOutbox : ITimedPacketSender, IDisposable
{
    private readonly Queue<(int Node, Packet Packet)> waiting = new();
    private readonly Communicator communicator;
    private readonly AggregationPlan plan;
    private readonly PacketCodec codec;
    private readonly Tenant tenant;
    private readonly BandwidthGrant grant;

    public PacketOutbox(Communicator communicator, AggregationPlan plan, PacketCodec codec, Tenant tenant)
    {
        (this.communicator, this.plan, this.codec, this.tenant) = (communicator, plan, codec, tenant);
        grant = new BandwidthGrant(communicator, tenant.Sending, Flush);
    }

    /// <summary>By node.</summary>
    public Dictionary<int, PacketStream> Streams { get; } = [];

    /// <summary>Members recover when a stream breaks, and so have no use for a clock.</summary>
    public double Now => 0;

    public void SetTimer(double time) => throw new InvalidOperationException("A member's patience has no end.");

    public void Send(int node, in Packet packet)
    {
        waiting.Enqueue((node, packet));
        Flush();
    }

    public void Dispose()
    {
        while (waiting.TryDequeue(out (int Node, Packet Packet) unsent))
            unsent.Packet.Payload?.Release();
        foreach (PacketStream stream in Streams.Values)
            stream.Abandon(new StreamEnd("it is needed no more", IsRefusal: true));
    }

    private void Flush()
    {
        while (waiting.TryPeek(out (int Node, Packet Packet) next))
        {
            int bytes = next.Packet.Payload?.Length ?? 0;
            if (grant.IsRegulated && !grant.Secure(bytes, bytes))
                return;
            waiting.Dequeue();
            grant.Spend(bytes, width: 1);
            tenant.CountSent(bytes);
            AggregatorMetrics.Contributed.Add(bytes, Labels.Tenant(plan.Membership.Tenant));
            if (next.Node >= plan.Members)
                Streams[next.Node].Send(next.Packet);
            else
                Signal(next.Node, next.Packet);
        }
    }

    private void Signal(int member, in Packet packet)
    {
        var message = new V1.ExchangeRequest { Header = codec.HeaderOf(packet) };
        if (packet.Payload is { } payload)
        {
            message.Payload = ByteString.CopyFrom(payload.Bytes);
            payload.Release();
        }

        var signal = new V1.AggregationSignal { Revision = (ulong)plan.Revision, Packet = message };
        communicator.Signal(member, new V1.SignalRequest { Aggregation = signal });
    }
}
