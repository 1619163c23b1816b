using System.Buffers;
using Google.Protobuf;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Resumption;
using Tutti.V1;

namespace Tutti.Agent.Tests.Transport;

/// <summary>The two ends of a stream, with the test as their connections.</summary>
public sealed class StreamTests
{
    private const int Window = 100;

    private readonly SignalQueue signals = new();
    private readonly List<ulong> arrived = [];
    private readonly OutboundStream outbound;
    private readonly InboundStream inbound;

    public StreamTests()
    {
        outbound = new OutboundStream(signals, meter: null, Window);
        inbound = new InboundStream(
            (in ReadOnlySequence<byte> message) => arrived.Add(SignalRequest.Parser.ParseFrom(message).Generation),
            (in FrameHeader _, in ReadOnlySequence<byte> _) => Assert.Fail("No frames were sent."));
        for (ulong number = 1; number <= 50; number++)
            signals.TryAdd(new SignalRequest { Generation = number });
    }

    [Fact]
    public void A_sender_keeps_one_window_and_goes_on_when_that_is_acknowledged()
    {
        int sent = TakeAll().Length;
        Assert.InRange(sent, Window, Window + 7);
        Assert.False(outbound.HasBytes);

        outbound.Acknowledge(connection: 0, sent);

        Assert.Equal(sent, TakeAll().Length);
        Assert.False(outbound.IsDelivered);
    }

    [Fact]
    public void Messages_that_an_old_connection_delivers_late_arrive_once()
    {
        byte[][] messages = [.. TakeAll().Chunk(7).Select(message => message[OutboundStream.PrefixBytes..])];
        InboundStream.Reader old = inbound.Open(_ => { });
        old.TakeMessage(new(messages[0]));
        InboundStream.Reader next = inbound.Open(_ => { });

        old.TakeMessage(new(messages[1]));
        Array.ForEach(messages[1..4], message => next.TakeMessage(new(message)));
        Array.ForEach(messages[2..5], message => old.TakeMessage(new(message)));

        Assert.Equal([1ul, 2, 3, 4, 5], arrived);
    }

    [Fact]
    public void A_stream_rewinds_to_any_byte_that_is_not_acknowledged_and_to_no_other()
    {
        byte[] sent = TakeAll();
        outbound.Acknowledge(connection: 0, 14);

        Assert.False(outbound.TryRewind(connection: 1, 13));
        Assert.Throws<LinkLostException>(() => outbound.TryRewind(connection: 1, sent.Length + 1));
        Assert.Throws<LinkLostException>(() => outbound.Acknowledge(connection: 0, sent.Length + 1));
        Assert.True(outbound.TryRewind(connection: 1, 17));
        Assert.Equal(sent[17..], outbound.Take(int.MaxValue).ToArray());
    }

    [Fact]
    public void A_late_acknowledgement_of_an_old_connection_frees_nothing_that_the_new_one_must_write()
    {
        byte[] sent = TakeAll();
        outbound.TryRewind(connection: 1, received: 0);

        Assert.False(outbound.Acknowledge(connection: 0, sent.Length));
        Assert.Equal(sent, TakeAll());
    }

    [Fact]
    public async Task Acknowledgements_ride_on_frames_that_go_back_and_otherwise_hasten_a_heartbeat()
    {
        const int MiB = 1 << 20;
        var piggyback = new Piggyback();
        var batch = new FrameBatch(piggyback.Take);
        using var acks = new Acknowledger(connection: 7, Timeout.InfiniteTimeSpan, 4 * MiB, () => piggyback);
        Task<bool> heartbeat = acks.WaitForHeartbeatAsync().AsTask();

        acks.OnRead(3 * MiB);
        Assert.False(batch.Gather());
        batch.Append(new FrameHeader { Kind = FrameKind.Credit });
        byte[] bytes = new byte[batch.Length];
        batch.WriteTo(bytes);
        Assert.Equal(
            new Frame { Kind = FrameKind.Ack, Operation = 7, Position = 3 * MiB },
            TransferRequest.Parser.ParseFrom(bytes).Frames[0]);

        acks.OnRead(6 * MiB);
        Assert.False(heartbeat.IsCompleted);
        acks.OnRead(7 * MiB);
        Assert.True(await heartbeat.WaitAsync(Harness.SharedCluster.MaxWait));
    }

    [Fact]
    public void A_stream_whose_message_could_not_be_handled_takes_no_more()
    {
        InboundStream.Reader reader = inbound.Open(_ => { });
        Assert.Throws<InvalidProtocolBufferException>(() => reader.TakeMessage(new([0xFF])));

        Assert.Throws<InvalidDataException>(() => inbound.Open(_ => { }).TakeMessage(new([])));
        Assert.Empty(arrived);
    }

    private byte[] TakeAll()
    {
        List<byte> bytes = [];
        while (outbound.HasBytes)
        {
            bytes.AddRange(outbound.Take(int.MaxValue));
            outbound.EndWrite(isBehind: false);
        }
        return [.. bytes];
    }
}
