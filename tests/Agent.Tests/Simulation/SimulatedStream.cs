using System.Buffers;
using System.Buffers.Binary;
using Tutti.Agent.Transport.Frames;
using Tutti.Agent.Transport.Resumption;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>The real ends of a stream, joined by connections that share a wire and may be reset.</summary>
internal sealed class SimulatedStream
{
    private readonly SimulatedClock time;
    private readonly IMessageSource messages;
    private readonly OutboundStream outbound;
    private readonly InboundStream inbound;
    private Connection? current;
    private ulong connections;
    private long length;
    private bool isWriting;

    public SimulatedStream(SimulatedClock time, IMessageSource messages, InboundStream inbound, bool isTcp = false)
    {
        (this.time, this.messages, this.inbound, Wire) = (time, messages, inbound, new Wire(time));
        int window = time.Hiccups is null ? OutboundStream.Window : time.Random.Pick(1, 20_000, OutboundStream.Window);
        outbound = new OutboundStream(messages, meter: null, window) { IsBare = isTcp };
    }

    public Wire Wire { get; }

    public void Wake()
    {
        if (!isWriting)
            time.Soon(Gather);
        isWriting = true;
    }

    private void Gather()
    {
        Connection connection = current ??= Connect();
        if (!(isWriting = outbound.HasBytes))
            return;

        // Anything may happen between taking frames and copying their payloads.
        if (connection.Sent == length)
            messages.Gather();
        time.Soon(() => Write(connection));
    }

    private Connection Connect()
    {
        var connection = new Connection(++connections);
        connection.Reader = inbound.Open(_ => AcknowledgeSoon(connection));
        connection.Sent = time.Hiccups?.ResumeAt(connection.Reader.Position, length) ?? connection.Reader.Position;
        Assert.True(outbound.TryRewind(connection.Number, connection.Sent));
        return connection;
    }

    private void Write(Connection connection)
    {
        ReadOnlyMemory<byte> bytes = outbound.Take(int.MaxValue).ToArray();
        length = Math.Max(length, connection.Sent += bytes.Length);
        while (!bytes.IsEmpty && connection == current && !Wire.IsCut)
        {
            // gRPC hands on whole messages, and TCP is cut anywhere.
            int count = outbound.IsBare
                ? Math.Min(bytes.Length, 1 + time.Random.Next(time.Random.Pick(40, 3000, 30_000)))
                : OutboundStream.PrefixBytes + BinaryPrimitives.ReadInt32BigEndian(bytes.Span[1..]);
            connection.InFlight.Enqueue(bytes[..count]);
            bytes = bytes[count..];
        }

        outbound.EndWrite(isBehind: false);
        Move(connection);
        time.Soon(Gather);
    }

    private void Move(Connection connection)
    {
        if (connection.IsMoving || connection.InFlight.Count == 0)
            return;
        connection.IsMoving = true;
        Wire.Send(() =>
        {
            connection.IsMoving = false;
            if (connection == current && time.Hiccups is { } hiccups && time.Random.OneIn(hiccups.ResetOdds))
                Reset(connection);
            if (connection.InFlight.TryDequeue(out ReadOnlyMemory<byte> piece))
                Deliver(connection.Reader, piece);

            // What is left of a reset connection may fall behind its successor.
            if (connection == current)
                Move(connection);
            else
                time.Soon(() => Move(connection));
        });
    }

    private void Deliver(InboundStream.Reader reader, ReadOnlyMemory<byte> piece)
    {
        if (!outbound.IsBare)
            reader.TakeMessage(new ReadOnlySequence<byte>(piece[OutboundStream.PrefixBytes..]));
        while (outbound.IsBare && !piece.IsEmpty)
        {
            piece = piece[reader.TakeBytes(space =>
            {
                int count = Math.Min(space.Length, piece.Length);
                piece.Span[..count].CopyTo(space);
                return count;
            })..];
        }
    }

    private void AcknowledgeSoon(Connection connection)
    {
        if (connection.OwesAcknowledgement)
            return;
        connection.OwesAcknowledgement = true;
        time.Soon(() =>
        {
            connection.OwesAcknowledgement = false;
            if (outbound.Acknowledge(connection.Number, connection.Reader.Position) && outbound.HasBytes)
                Wake();
        });
    }

    /// <summary>Some of what is on its way still arrives, perhaps after the next connection has begun.</summary>
    private void Reset(Connection connection)
    {
        connection.InFlight = new(connection.InFlight.Take(time.Random.Next(connection.InFlight.Count + 1)));
        current = null;
        Wake();
    }

    private sealed class Connection(ulong number)
    {
        public ulong Number => number;

        public InboundStream.Reader Reader { get; set; } = null!;

        public Queue<ReadOnlyMemory<byte>> InFlight { get; set; } = new();

        public long Sent { get; set; }

        public bool IsMoving { get; set; }

        public bool OwesAcknowledgement { get; set; }
    }
}
