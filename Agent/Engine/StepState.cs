using System.Buffers;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Engine;

/// <summary>A range of a step's elements, which one thread handles outside the lock.</summary>
internal readonly record struct Tile(StepState Step, long Position, long Count);

/// <summary>A frame that came before its step was ready, or else the step of a send by a local rank.</summary>
internal readonly record struct UnexpectedMessage(
    FrameHeader Header, Lease Payload = default, StepState? Sender = null);

/// <summary>One step of a running schedule. Threads claim its tiles in order, and may end them in any order.</summary>
internal sealed class StepState(ScheduleRun run, int index, bool isRemote) : IFramePayload
{
    private List<Tile>? endedEarly;
    private byte[]? partial;

    public ScheduleRun Run => run;

    public Operation Operation => run.Operation;

    public int Index => index;

    public Step Step { get; } = run.Schedule.Steps[index];

    public long Count { get; } = run.Schedule.Steps[index].Count;

    /// <summary>Whether the step's peer is a rank of another agent.</summary>
    public bool IsRemote => isRemote;

    /// <summary>The number of the step's message within its collective, or the tag of a send or receive.</summary>
    public int Message => run.FirstMessage + run.Schedule.MessageNumbers[index];

    /// <summary>The size of one element of the message.</summary>
    public int Width => run.Buffers.Kernel.AccumulatorSize;

    /// <summary>The position up to which no earlier step holds this one back.</summary>
    public long Limit => run.Progress.Limit(index);

    /// <summary>Whether the message may go without waiting for credit. Both ends work this out alike.</summary>
    /// <remarks>A neighbour exchange always waits, since credit shows a sender that its message is expected.</remarks>
    public bool MayBeEager =>
        Count * Width <= Schedule.EagerBytes && Operation.Call.Signature.Collective != Collective.NeighborExchange;

    public long Claimed { get; private set; }

    /// <summary>The bytes that have arrived of an element that a frame has cut in two.</summary>
    public int PartialBytes { get; private set; }

    /// <summary>Whether all tiles are claimed. An empty message has one tile.</summary>
    public bool IsFullyClaimed { get; private set; }

    /// <summary>The position up to which the message may be sent; -1 before any credit.</summary>
    public long Credit { get; set; }

    /// <summary>How the sender has announced the message: eagerly, by an offer, or not yet.</summary>
    public FrameKind? Announcement { get; set; }

    /// <summary>Whether the step is among the <see cref="ReadySteps"/>, or in its <see cref="Queue"/>.</summary>
    public bool IsQueued { get; set; }

    /// <summary>Whether the step waits in the <see cref="CreditGranter"/>.</summary>
    public bool AwaitsGrant { get; set; }

    /// <summary>The other end of a message between two ranks of this agent.</summary>
    public StepState? Partner { get; set; }

    /// <summary>The step keeps to one queue, so that its frames arrive in order.</summary>
    public SendQueue? Queue { get; set; }

    /// <summary>An eager message that came before its target was free.</summary>
    public UnexpectedMessage? Unexpected { get; set; }

    public void Reset()
    {
        (Claimed, PartialBytes, IsFullyClaimed, Credit, Announcement) = (0, 0, false, -1, null);
        (IsQueued, AwaitsGrant, Partner, Queue, Unexpected) = (false, false, null, null, null);
    }

    public FrameHeader Header(FrameKind kind) =>
        run.Header with { Kind = kind, To = Step.Peer, Length = Count, Message = Message };

    public Tile Claim(long count)
    {
        Operation.Pin();
        Claimed += count;
        IsFullyClaimed = Claimed == Count;
        return new Tile(this, Claimed - count, count);
    }

    /// <summary>Records that a tile is done. Returns false if an earlier one is not, so nothing can follow.</summary>
    public bool End(Tile tile)
    {
        ScheduleProgress progress = run.Progress;
        if (tile.Position != progress.Done(index))
        {
            (endedEarly ??= []).Add(tile);
            return false;
        }
        progress.Advance(index, tile.Count);
        for (int i = 0; i < endedEarly?.Count; i++)
        {
            if (endedEarly[i].Position != progress.Done(index))
                continue;
            progress.Advance(index, endedEarly[i].Count);
            endedEarly.RemoveAt(i);
            i = -1;
        }
        return true;
    }

    /// <summary>Copies or reduces a tile, from a payload or from data in this agent. Returns any exception.</summary>
    public Exception? Process(Tile tile, in ReadOnlySequence<byte>? payload = null)
    {
        try
        {
            if (payload is { } arrived)
                Store(tile.Position, arrived);
            else if (Unexpected is { } message)
                run.Buffers.Store(Step, 0, message.Payload.Bytes.Span);
            else if (Partner is { } sender)
                StoreFrom(sender, tile);
            else
                run.Buffers.Compute(Step, tile.Position, tile.Count);
            return null;
        }
        catch (Exception error)
        {
            return error;
        }
    }

    ReadOnlySpan<byte> IFramePayload.Read(long position, int length) =>
        run.Buffers.Slice(Step.Source, position / Width, length / Width);

    void IFramePayload.Release(in FrameHeader frame, bool isWritten) =>
        run.Executor.RunEnd(new Tile(this, frame.Position / Width, frame.PayloadLength / Width), isWritten);

    /// <summary>Stores a payload straight from the transport's buffers, which may end inside an element.</summary>
    private void Store(long position, in ReadOnlySequence<byte> payload)
    {
        foreach (ReadOnlyMemory<byte> piece in payload)
        {
            for (ReadOnlySpan<byte> rest = piece.Span; !rest.IsEmpty;)
            {
                int taken = rest.Length / Width * Width;
                ReadOnlySpan<byte> whole = rest[..taken];
                if (taken == 0 || PartialBytes > 0)
                {
                    taken = Math.Min(Width - PartialBytes, rest.Length);
                    rest[..taken].CopyTo((partial ??= new byte[Width]).AsSpan(PartialBytes));
                    PartialBytes = (PartialBytes + taken) % Width;
                    whole = PartialBytes == 0 ? partial : [];
                }
                run.Buffers.Store(Step, position, whole);
                position += whole.Length / Width;
                rest = rest[taken..];
            }
        }
    }

    private void StoreFrom(StepState sender, Tile tile)
    {
        for (long position = tile.Position, end = position + tile.Count; position < end;)
        {
            Span<byte> piece = sender.Run.Buffers.Slice(sender.Step.Source, position, end - position);
            run.Buffers.Store(Step, position, piece);
            position += piece.Length / Width;
        }
    }
}
