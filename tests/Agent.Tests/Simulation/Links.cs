using System.Buffers;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Resumption;
using Tutti.V1;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>The network's harmless faults, which links must hide.</summary>
/// <param name="ResetOdds">A connection is reset at one in so many deliveries.</param>
internal sealed record Hiccups(int ResetOdds)
{
    /// <summary>Where a sender goes on, given how much has arrived and how much it has sent.</summary>
    public Func<long, long, long> ResumeAt { get; init; } = (received, _) => received;

    public static Hiccups? Draw(Random random) => random.OneIn(2) ? null : new(random.Pick(5, 20, 100));
}

/// <summary>Carries real frames, by gRPC or by a TCP link.</summary>
internal sealed class DataLink : IFrameLink
{
    private readonly FrameBatch batch = new();
    private readonly SimulatedStream stream;

    public DataLink(SimulatedClock time, bool isTcp, FrameHandler receive)
    {
        var inbound = new InboundStream((in ReadOnlySequence<byte> all) => FrameCodec.ReadAll(all, receive), receive);
        stream = new SimulatedStream(time, batch, inbound, isTcp);
    }

    public Wire Wire => stream.Wire;

    public void Wake(IFrameSource source)
    {
        batch.Add(source);
        stream.Wake();
    }
}

/// <summary>Carries deliveries in order. A signal that holds only its number stands for each, which is cheap.</summary>
internal sealed class SignalLink
{
    private readonly SignalQueue queue = new();
    private readonly List<Action> deliveries = [];
    private readonly SimulatedStream stream;

    public SignalLink(SimulatedClock time) => stream = new(time, queue, new InboundStream(Deliver, onFrame: null!));

    public Wire Wire => stream.Wire;

    public void Send(Action delivery)
    {
        Assert.True(queue.TryAdd(new SignalRequest { Generation = (ulong)deliveries.Count }));
        deliveries.Add(delivery);
        stream.Wake();
    }

    private void Deliver(in ReadOnlySequence<byte> message) =>
        deliveries[(int)SignalRequest.Parser.ParseFrom(message).Generation]();
}
