using Google.Protobuf;
using Tutti.Agent.Aggregation.Aggregators;
using Tutti.Agent.Aggregation.Streams;
using Tutti.Agent.Communicators;
using Tutti.Agent.Tenants;
using Tutti.Collectives.Aggregation;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Aggregation.Members;

/// <summary>Sends a member's packets in their tenant's turns: to aggregators by stream, to members by signal.</summary>
internal sealed class Outbox : ITimedPacketSender, IDisposable
{
    private readonly Queue<(int Node, Packet Packet)> waiting = new();
    private readonly Communicator communicator;
    private readonly AggregationTerms terms;
    private readonly PacketCodec codec;
    private readonly Tenant tenant;
    private readonly Purse purse;

    public Outbox(Communicator communicator, AggregationTerms terms, PacketCodec codec, Tenant tenant)
    {
        (this.communicator, this.terms, this.codec, this.tenant) = (communicator, terms, codec, tenant);
        purse = new Purse(communicator, tenant.Sending, Flush);
    }

    /// <summary>By node.</summary>
    public Dictionary<int, Conduit> Conduits { get; } = [];

    /// <summary>Members recover when a stream breaks, and so have no use for a clock.</summary>
    public double Now => 0;

    public void WakeAt(double time) => throw new InvalidOperationException("A member's patience has no end.");

    public void Send(int node, in Packet packet)
    {
        waiting.Enqueue((node, packet));
        Flush();
    }

    public void Dispose()
    {
        while (waiting.TryDequeue(out (int Node, Packet Packet) unsent))
            unsent.Packet.Payload?.Release();
        foreach (Conduit conduit in Conduits.Values)
            conduit.Abandon(new Ending("it is needed no more", IsRefusal: true));
    }

    private void Flush()
    {
        while (waiting.TryPeek(out (int Node, Packet Packet) next))
        {
            int bytes = next.Packet.Payload?.Length ?? 0;
            if (purse.IsRegulated && !purse.Secure(bytes, bytes))
                return;
            waiting.Dequeue();
            purse.Spend(bytes, width: 1);
            tenant.CountSent(bytes);
            AggregatorMetrics.Contributed.Add(bytes, Labels.Tenant(terms.Membership.Tenant));
            if (next.Node >= terms.Members)
                Conduits[next.Node].Send(next.Packet);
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

        var signal = new V1.AggregationSignal { Revision = (ulong)terms.Revision, Packet = message };
        communicator.Signal(member, new V1.SignalRequest { Aggregation = signal });
    }
}
