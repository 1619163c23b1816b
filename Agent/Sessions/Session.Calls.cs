using Tutti.Agent.Calls;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;

namespace Tutti.Agent.Sessions;

// This part handles the requests that move data: a call gets its memory and payload, and goes to its communicator.
internal sealed partial class Session
{
    private const int MaxRepeats = 1000;

    private Upload? Call(SessionRequest request, (RawSpan Input, RawSpan Output)? pinned)
    {
        RankHandle handle = handles.Find(request.Communicator);
        if (request.Call?.Rehearsals > 0)
            Repeat(request, handle);
        if (!TryStage(request, handle, pinned, out PendingCall pendingCall, out Staging staging))
            return TooLarge(request, handle, pendingCall);

        ulong id = request.Id;
        long serial = pendingCall.Kind == CallKind.Collective ? reads.Begin() : 0;
        pendingCall.Answer = response =>
        {
            Lease payload = pendingCall.Release(response)
                ?? (response.Error is null && staging.Downloads ? staging.Output.Lend() : default);
            staging.Dispose();
            Answer(id, response, payload);
            reads.End(serial);
        };
        if (staging.Uploads)
            return Receive(handle, pendingCall);
        Submit(handle, pendingCall);
        return null;
    }

    /// <summary>Repeats a call without answering, so that a distant program can time it.</summary>
    private void Repeat(SessionRequest request, RankHandle handle)
    {
        if (request.Call is not { Input: not null, Output: not null, Rehearsals: <= MaxRepeats })
            throw RefusalException.Argument($"Rehearse at most {MaxRepeats} times, and name both buffers.");
        if (Volatile.Read(ref pending) + request.Call.Rehearsals > SessionLimits.MaxPending)
            throw RefusalException.Exhausted($"Over {SessionLimits.MaxPending} calls would be pending. Await some.");

        for (int serial = 0; serial < request.Call.Rehearsals; serial++)
        {
            // With both buffers named, the call needs no memory, so staging cannot fail.
            TryStage(request, handle, pinned: null, out PendingCall pendingCall, out Staging staging);
            pendingCall.Answer = _ =>
            {
                staging.Dispose();
                ReleasePending();
            };
            Interlocked.Increment(ref pending);
            handle.Submit(pendingCall);
        }
    }

    /// <summary>Reads a call and gives it its buffers. Returns false if memory is short.</summary>
    private bool TryStage(
        SessionRequest request, RankHandle handle, (RawSpan Input, RawSpan Output)? pinned,
        out PendingCall pendingCall, out Staging staging)
    {
        pendingCall = handle.Reader!.Read(request);
        Staging? found =
            pinned is null ? Staging.TryFor(request, pendingCall, handle.Rank, Buffers, memory) : new Staging();
        staging = found.GetValueOrDefault();
        (pendingCall.Input, pendingCall.Output) = pinned ?? (staging.Input.Bytes, staging.Output.Bytes);
        return found.HasValue;
    }

    private Upload Receive(RankHandle handle, PendingCall pendingCall) => new(pendingCall.Input, received =>
    {
        if (received == pendingCall.Input.Length)
            Submit(handle, pendingCall);
        else
            pendingCall.Answer(WrongLength(
                received, pendingCall.Input.Length, $"a {pendingCall.Signature} on rank {handle.Rank} needs exactly"));
    });

    private void Submit(RankHandle handle, PendingCall pendingCall)
    {
        try
        {
            if (pendingCall.TryAccept(memory))
                handle.Submit(pendingCall);
            else
                RunOutOfMemory(handle, pendingCall.InputBytes(handle.Rank), pendingCall.Answer);
        }
        catch (RefusalException refusal)
        {
            pendingCall.Answer(new SessionResponse { Error = refusal.Error });
        }
    }

    /// <summary>A count that does not fit the call's whole payload is only a bad argument, however large.</summary>
    private Upload? TooLarge(SessionRequest request, RankHandle handle, PendingCall pendingCall)
    {
        long input = pendingCall.InputBytes(handle.Rank);
        void Fail() => RunOutOfMemory(
            handle, Math.Max(input, pendingCall.OutputBytes(handle.Rank)), response => Answer(request.Id, response));
        if (request.More || input == 0 || (request.Call?.Input ?? request.Send?.Input) is not null)
        {
            Fail();
            return null;
        }

        return new Upload(default, received =>
        {
            if (received == input)
                Fail();
            else
                Answer(request.Id, WrongLength(received, input, "the call needs exactly"));
        });
    }

    /// <summary>Fails the communicator, since refusing one call would mismatch all the rank's later calls.</summary>
    private void RunOutOfMemory(RankHandle handle, long bytes, Action<SessionResponse> answer) => handle.Use(
        communicator =>
        {
            communicator.Abort(communicator.Roster.OutOfMemory(handle.Rank, bytes, memory));
            answer(new SessionResponse { Error = communicator.Failure });
        },
        answer);
}
