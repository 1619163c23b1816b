using System.Buffers;
using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Tests.Simulation;

/// <summary>Delivers in order, after random delays.</summary>
internal sealed class Wire(SimulatedClock time)
{
    private readonly Queue<Action> inFlight = new();
    private bool isMoving;
    private int holds;

    public bool IsCut { get; set; }

    public void Send(Action delivery)
    {
        inFlight.Enqueue(delivery);
        Move();
    }

    public void Hold() => holds++;

    public void Release()
    {
        holds--;
        Move();
    }

    private void Move()
    {
        if (isMoving || inFlight.Count == 0)
            return;
        isMoving = true;
        time.Soon(() =>
        {
            isMoving = false;
            if (holds > 0 || IsCut)
                return;
            inFlight.Dequeue()();
            Move();
        });
    }
}

/// <summary>Carries real frames: in whole batches as gRPC does, or cut anywhere as a TCP link does.</summary>
internal sealed class DataLink(SimulatedClock time, bool isTcp, FrameHandler receive) : IFrameLink
{
    private readonly FrameBatch batch = new();
    private TcpFrameDecoder? decoder;
    private bool isWriting;

    public Wire Wire { get; } = new(time);

    public void Wake(IFrameSource source)
    {
        batch.Add(source);
        if (!isWriting)
            time.Soon(Gather);
        isWriting = true;
    }

    private void Gather()
    {
        // Anything may happen between taking frames and copying their payloads.
        if (isWriting = batch.Gather())
            time.Soon(Write);
    }

    private void Write()
    {
        if (!Wire.IsCut)
        {
            byte[] bytes = new byte[batch.Length];
            batch.WriteTo(bytes);
            if (isTcp)
                SendInPieces(bytes);
            else
                Wire.Send(() => FrameCodec.ReadAll(new ReadOnlySequence<byte>(bytes), receive));
        }

        batch.End();
        time.Soon(Gather);
    }

    private void SendInPieces(ReadOnlyMemory<byte> bytes)
    {
        decoder ??= new TcpFrameDecoder(receive);
        while (!bytes.IsEmpty)
        {
            ReadOnlyMemory<byte> piece =
                bytes[..Math.Min(bytes.Length, 1 + time.Random.Next(time.Random.Pick(40, 3000, 30_000)))];
            bytes = bytes[piece.Length..];
            Wire.Send(() =>
            {
                piece.Span.CopyTo(decoder.Space);
                decoder.Advance(piece.Length);
            });
        }
    }
}
