using Google.Protobuf;
using Tutti.Agent.Engine;
using Tutti.Agent.Operations.Aggregated.Aggregators;
using Tutti.Agent.Operations.Aggregated.Streams;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Operations.Aggregated.Members;

/// <summary>Sends a member's packets within its tenant's share: to aggregators by stream, to peers by signal.</summary>
internal sealed class PacketOutbox : ITimedPacketSender, IDisposable
{
    private readonly Queue<(int Node, int Bytes, Packet Packet, AggregationSignal? Signal)> waiting = new();
    private readonly AggregationPlan plan;
    private readonly PacketCodec codec;
    private readonly ProgressEngine engine;
    private readonly MemberSignals signals;
    private readonly BandwidthGrant grant;
    private bool isDisposed;

    public PacketOutbox(AggregationPlan plan, PacketCodec codec, ProgressEngine engine, MemberSignals signals)
    {
        (this.plan, this.codec, this.engine, this.signals) = (plan, codec, engine, signals);
        grant = new BandwidthGrant(engine, engine.Tenant.Sending, Flush);
    }

    /// <summary>The stream to each aggregator, by its node number.</summary>
    public Dictionary<int, PacketStream> Streams { get; } = [];

    /// <summary>Members recover when a stream breaks, and so need no clock.</summary>
    public double Now => 0;

    public void SetTimer(double time) => throw new InvalidOperationException("A member has no timeouts.");

    /// <summary>Called outside the lock, where it also copies the payload of a signal.</summary>
    public void Send(int node, in Packet packet)
    {
        (int bytes, Packet queued, AggregationSignal? signal) = (packet.Payload?.Length ?? 0, packet, null);
        if (node < plan.Members)
        {
            ByteString copy = ByteString.CopyFrom(packet.Payload is { } payload ? payload.Bytes : []);
            var request = new V1.ExchangeRequest { Header = codec.HeaderOf(packet), Payload = copy };
            (signal, queued) = (new() { Revision = (ulong)plan.Revision, Packet = request }, default);
            packet.Payload?.Release();
        }
        engine.Apply((node, bytes, queued, signal), entry =>
        {
            waiting.Enqueue(entry);
            Flush();
            return true;
        });
    }

    public void Dispose()
    {
        isDisposed = true;
        Flush();
        foreach (PacketStream stream in Streams.Values)
            stream.Abandon(new StreamEnd("it is needed no more", IsRefusal: true));
    }

    private void Flush()
    {
        while (isDisposed && waiting.TryDequeue(out (int, int, Packet Packet, AggregationSignal?) unsent))
            unsent.Packet.Payload?.Release();
        while (waiting.TryPeek(out (int Node, int Bytes, Packet Packet, AggregationSignal? Signal) next))
        {
            if (grant.IsRegulated && !grant.TryAcquire(next.Bytes, next.Bytes))
                return;
            waiting.Dequeue();
            grant.Spend(next.Bytes);
            engine.Tenant.CountSent(next.Bytes);
            AggregatorMetrics.Contributed.Add(next.Bytes, Labels.Tenant(plan.Membership.Tenant));
            if (next.Signal is null)
                Streams[next.Node].Send(next.Packet);
            else
                signals.SendPacket(next.Node, next.Signal);
        }
    }
}
