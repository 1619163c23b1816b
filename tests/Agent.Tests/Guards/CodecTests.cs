using System.Buffers;
using Google.Protobuf;
using Tutti.Agent.Transport.Frames;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Tests.Guards;

public sealed class CodecTests
{
    private readonly Random random = new(1);

    [Fact]
    public void Frames_are_read_and_written_exactly_as_protobuf_does()
    {
        for (int round = 0; round < 2000; round++)
        {
            byte[] wire = Frames().ToByteArray();
            List<byte> again = [];

            FrameCodec.ReadAll(new(wire), (in FrameHeader header, in ReadOnlySequence<byte> payload) =>
            {
                byte[] start = new byte[FrameCodec.MaxHeaderBytes];
                again.AddRange([.. start[..FrameCodec.WriteHeader(header, start)], .. payload.ToArray()]);
            });

            Assert.Equal(wire, again.ToArray());
        }
    }

    [Fact]
    public void A_TCP_link_gives_the_same_bytes_however_its_stream_is_cut()
    {
        TransferRequest all = new() { Frames = { Enumerable.Range(0, 1000).SelectMany(_ => Frames().Frames) } };
        List<byte> received = [];

        var decoder = new TcpFrameDecoder(
            (in FrameHeader _, in ReadOnlySequence<byte> payload) => received.AddRange(payload.ToArray()));
        Feed(decoder, all.ToByteArray());

        Assert.Equal(all.Frames.SelectMany(frame => frame.Payload).ToArray(), received.ToArray());
    }

    [Fact]
    public void Session_messages_are_read_exactly_as_protobuf_does()
    {
        for (int round = 0; round < 2000; round++)
        {
            SessionRequest sent = Request(), read = new();

            read.Data = ByteString.CopyFrom(SessionMessage.Read(new(sent.ToByteArray()), read).ToArray());

            Assert.Equal(sent, read);
        }
    }

    [Fact]
    public void Damaged_frames_are_read_or_refused_as_invalid_data() =>
        Fuzz(Frames, 20_000, bytes => FrameCodec.ReadAll(new(bytes), Ignore));

    [Fact]
    public void A_damaged_TCP_link_is_read_or_refused_as_invalid_data() =>
        Fuzz(Frames, 2000, bytes => Feed(new TcpFrameDecoder(Ignore), bytes));

    [Fact]
    public void Damaged_session_messages_are_read_or_refused_as_invalid_data() =>
        Fuzz(Request, 20_000, bytes => SessionMessage.Read(new(bytes), new SessionRequest()));

    private static void Ignore(in FrameHeader header, in ReadOnlySequence<byte> payload) =>
        Assert.Equal(header.PayloadLength, payload.Length);

    private void Fuzz(Func<IMessage> make, int rounds, Action<byte[]> read)
    {
        int refused = 0;
        for (int round = 0; round < rounds; round++)
        {
            byte[] bytes = make().ToByteArray();
            for (int damage = random.Next(1, 4); damage > 0; damage--)
                bytes[random.Next(Math.Min(bytes.Length, 80))] = (byte)random.Next(256);
            try
            {
                read(random.Next(4) == 0 ? bytes[..random.Next(bytes.Length)] : bytes);
            }
            catch (InvalidDataException)
            {
                refused++;
            }
        }

        Assert.InRange(refused, rounds / 10, rounds - 1);
    }

    private void Feed(TcpFrameDecoder decoder, ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            int piece = Math.Min(bytes.Length, random.Next(1, 200));
            bytes[..piece].CopyTo(decoder.Space);
            decoder.Advance(piece);
            bytes = bytes[piece..];
        }
    }

    private ulong Number(int bits) => (ulong)random.NextInt64() >> (63 - random.Next(bits + 1));

    private ByteString Payload()
    {
        byte[] bytes = new byte[random.Next(3) * random.Next(200)];
        random.NextBytes(bytes);
        return ByteString.CopyFrom(bytes);
    }

    private SessionRequest Request() => new()
    {
        Id = Number(63),
        Call = new Call
        {
            Collective = Collective.Allgatherv,
            Counts = { Number(63), Number(8) },
            Scale = random.Next(2),
            Input = new(),
        },
        More = random.Next(2) == 0,
        Data = Payload(),
    };

    private TransferRequest Frames() => new() { Frames = { Frame(), Frame() } };

    private Frame Frame() => new()
    {
        Kind = (FrameKind)random.Next(1, 8),
        Generation = Number(63),
        From = (uint)Number(31),
        To = (uint)Number(31),
        Operation = Number(63),
        Message = (uint)Number(31),
        Position = Number(61),
        Length = Number(63),
        Collective = (Collective)random.Next(18),
        Type = (DataType)random.Next(13),
        Reduction = (Reduction)random.Next(15),
        Root = (uint)Number(31),
        Count = Number(63),
        CountsDigest = ~Number(63),
        Revision = Number(63),
        Payload = Payload(),
    };
}
