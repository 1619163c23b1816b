using System.Buffers;
using Tutti.Agent.Calls;
using Tutti.Agent.Transport.Frames;
using Tutti.Collectives.Schedules;
using Tutti.Runtime.Memory;
using Tutti.V1;

namespace Tutti.Agent.Engine;

/// <summary>A stretch of a step that one thread handles outside the lock. Counted in elements.</summary>
internal readonly record struct Tile(StepState? Flow, long Position, long Count);

/// <summary>A frame that came before its step was ready, or a send by a rank of this agent.</summary>
internal readonly record struct UnexpectedMessage(FrameHeader Header, Lease Payload = default, StepState? Sender = null);

/// <summary>One step of a running schedule. Threads claim its tiles in order, and may end them in any.</summary>
internal sealed class StepState(ScheduleRun execution, int index, bool isRemote)
{
    /// <summary>Messages up to this size go without waiting for credit.</summary>
    public const int EagerBytes = Schedule.EagerBytes;

    public const int LargestElement = 256;

    private List<Tile>? endedEarly;
    private byte[]? partial;

    public ScheduleRun Execution => execution;

    public int Index => index;

    public Step Step { get; } = execution.Schedule.Steps[index];

    public long Count { get; } = execution.Schedule.Steps[index].Count;

    /// <summary>Whether its peer is a rank of another agent.</summary>
    public bool IsRemote => isRemote;

    /// <summary>The number of its message among those of the call, or the tag of a send or receive.</summary>
    public int Message => execution.Operation.Kind == CallKind.Collective
        ? execution.FirstMessage + execution.Schedule.MessageNumbers[index]
        : execution.Operation.Tag;

    /// <summary>The bytes in an element of its message.</summary>
    public int Width => execution.Bench.Kernel.AccumulatorSize;

    /// <summary>The position up to which no earlier step holds it back.</summary>
    public long Limit => execution.Progress.Limit(index);

    /// <summary>
    /// Both ends work this out alike. A neighbour exchange always waits for credit, which shows a sender that it is
    /// expected to send.
    /// </summary>
    public bool IsSmall =>
        Count * Width <= EagerBytes && execution.Stamp.Signature.Collective != Collective.NeighborExchange;

    public long Claimed { get; private set; }

    /// <summary>How much has come of an element that was cut in two. It lands once the rest has come.</summary>
    public int PartialBytes { get; private set; }

    /// <summary>Whether all its tiles are claimed. An empty message has one.</summary>
    public bool IsSpent { get; private set; }

    /// <summary>How much of its message may travel; -1 before any credit.</summary>
    public long Credit { get; set; }

    /// <summary>For a send, how it announced itself, if it has; for a receive, what announcement came.</summary>
    public FrameKind? Announcement { get; set; }

    /// <summary>Whether it stands in a queue of steps that have a tile ready.</summary>
    public bool IsQueued { get; set; }

    /// <summary>Whether it waits for its tenant's turn to grant credit.</summary>
    public bool AwaitsTurn { get; set; }

    /// <summary>The other end of a message between two ranks of this agent.</summary>
    public StepState? Partner { get; set; }

    /// <summary>The route of its frames. It keeps to one, so that they arrive in order.</summary>
    public SendQueue? Route { get; set; }

    /// <summary>A message that came before there was room for it.</summary>
    public UnexpectedMessage? Stash { get; set; }

    public void Reset() =>
        (Claimed, PartialBytes, IsSpent, Credit, Announcement, IsQueued, AwaitsTurn, Partner, Route, Stash) =
            (0, 0, false, -1, null, false, false, null, null, null);

    public FrameHeader Header(FrameKind kind) => execution.Stamp with
    {
        Kind = kind,
        To = Step.Peer,
        Length = Count,
        Message = Message,
    };

    public Tile Claim(long count)
    {
        execution.Pin();
        Claimed += count;
        IsSpent = Claimed == Count;
        return new Tile(this, Claimed - count, count);
    }

    /// <summary>
    /// Records that a tile is done. False if an earlier one is not, so that nothing new can follow yet.
    /// </summary>
    public bool End(Tile tile)
    {
        ScheduleProgress progress = execution.Progress;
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

    public void Read(long position, Span<byte> message) => execution.Bench.Read(Step, position, message);

    /// <summary>
    /// Does a tile, from a payload or else from data in this agent. False if that threw, which fails its call.
    /// </summary>
    public bool TryDo(Tile tile, in ReadOnlySequence<byte>? payload = null)
    {
        try
        {
            if (payload is { } arrived)
                Land(tile.Position, arrived);
            else
                Work(tile);
            return true;
        }
        catch (Exception error)
        {
            execution.Spoil(error);
            return false;
        }
    }

    /// <summary>Lands a payload straight from the transport's buffers, whose ends may fall inside an element.</summary>
    private void Land(long position, in ReadOnlySequence<byte> payload)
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

                execution.Bench.Land(Step, position, whole);
                position += whole.Length / Width;
                rest = rest[taken..];
            }
        }
    }

    /// <summary>
    /// Does a tile whose data is in this agent: in the stash, in another rank's buffers or in its own.
    /// </summary>
    private void Work(Tile tile)
    {
        if (Stash is { } stash)
        {
            execution.Bench.Land(Step, 0, stash.Payload.Bytes.Span);
        }
        else if (Partner is { } sender)
        {
            for (long position = tile.Position, end = position + tile.Count; position < end;)
            {
                Span<byte> run = sender.Execution.Bench.Run(sender.Step.Source, position, end - position);
                execution.Bench.Land(Step, position, run);
                position += run.Length / Width;
            }
        }
        else
        {
            execution.Bench.Work(Step, tile.Position, tile.Count);
        }
    }
}
