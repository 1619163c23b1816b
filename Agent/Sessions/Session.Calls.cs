using Tutti.Agent.Calls;
using Tutti.Agent.Operations.Sparse;
using Tutti.Runtime.Kernels;
using Tutti.Runtime.Memory;
using Tutti.Runtime.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Sessions;

// The requests that move data between ranks: each gets its memory and its payload, and goes to its communicator.
internal sealed partial class Session
{
    private const int MostRehearsals = 1000;

    private Upload? Call(SessionRequest request, (RawSpan Input, RawSpan Output)? lent)
    {
        RankHandle handle = handles.Find(request.Communicator);
        if (request.Call?.Rehearsals > 0)
            Rehearse(request, handle);
        if (!TryStage(request, handle, lent, out PendingCall operation, out Staging staging))
            return TooLarge(request, handle, operation);

        ulong id = request.Id;
        long turn = operation.Kind == CallKind.Collective ? reads.Begin() : 0;
        operation.Answer = response =>
        {
            Lease payload = response.Error is null ? Download(operation, staging, response) : default;
            staging.Dispose();
            operation.Sparse?.Dispose();
            Answer(id, response, payload);
            reads.End(turn);
        };
        if (staging.Uploads)
            return Receive(handle, operation);
        Submit(handle, operation);
        return null;
    }

    /// <summary>Repeats a call without a word to the program, which can so time it from afar.</summary>
    private void Rehearse(SessionRequest request, RankHandle handle)
    {
        if (request.Call is not { Input: not null, Output: not null, Rehearsals: <= MostRehearsals })
            throw RefusalException.Argument($"Rehearse at most {MostRehearsals} times, and name both buffers.");
        if (Volatile.Read(ref pending) + request.Call.Rehearsals > SessionLimits.MaxPending)
            throw RefusalException.Exhausted($"Over {SessionLimits.MaxPending} calls would be pending. Await some.");

        for (int turn = 0; turn < request.Call.Rehearsals; turn++)
        {
            // With both buffers named, it needs no memory, and so cannot fail for want of it.
            TryStage(request, handle, lent: null, out PendingCall operation, out Staging staging);
            operation.Answer = _ =>
            {
                staging.Dispose();
                Settle();
            };
            Interlocked.Increment(ref pending);
            handle.Submit(operation);
        }
    }

    /// <summary>Reads a call, and gives it its buffers. False if memory is short.</summary>
    private bool TryStage(
        SessionRequest request, RankHandle handle, (RawSpan Input, RawSpan Output)? lent,
        out PendingCall operation, out Staging staging)
    {
        operation = handle.Reader!.Read(request);
        Staging? found = lent is null ? Staging.TryFor(request, operation, handle.Rank, Buffers, memory) : new Staging();
        staging = found.GetValueOrDefault();
        (operation.Input, operation.Output) = lent ?? (staging.Input.Bytes, staging.Output.Bytes);
        return found.HasValue;
    }

    private static Lease Download(PendingCall operation, in Staging staging, SessionResponse response)
    {
        if (operation.Sparse is not { } sparse)
            return staging.Downloads ? staging.Output.Lend() : default;
        response.Completed.Count = (ulong)sparse.ResultCount;
        return sparse.Result.Lend();
    }

    private Upload Receive(RankHandle handle, PendingCall operation) => new(operation.Input, received =>
    {
        if (received == operation.Input.Length)
            Submit(handle, operation);
        else
            operation.Answer(WrongLength(
                received, operation.Input.Length, $"a {operation.Signature} on rank {handle.Rank} needs exactly"));
    });

    private void Submit(RankHandle handle, PendingCall operation)
    {
        if (operation.Sparse is { } sparse)
            SubmitSparse(handle, operation, sparse);
        else
            handle.Submit(operation);
    }

    /// <summary>Indices are checked before the call gets its number, so that a bad one has no effect.</summary>
    private void SubmitSparse(RankHandle handle, PendingCall operation, SparseCall sparse) => Refusing(operation.Answer, () =>
    {
        (_, DataType type, Reduction reduction, _, long length, _) = operation.Signature;
        var repeats =
            Kernel.For(type, reduction == Reduction.Average ? Reduction.Sum : reduction, wideAccumulation: false);
        if (sparse.TryAdmit(operation.Input, length, repeats, memory))
            handle.Submit(operation);
        else
            RunOutOfMemory(handle, sparse.InputBytes, operation.Answer);
    });

    /// <summary>A count that its whole payload belies is only a bad argument, however large.</summary>
    private Upload? TooLarge(SessionRequest request, RankHandle handle, PendingCall operation)
    {
        long input = operation.InputBytes(handle.Rank);
        void Fail() => RunOutOfMemory(
            handle, Math.Max(input, operation.OutputBytes(handle.Rank)), response => Answer(request.Id, response));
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

    /// <summary>Refusing only this call would pair the rank's later calls with the others' wrong ones.</summary>
    private void RunOutOfMemory(RankHandle handle, long bytes, Action<SessionResponse> answer) => handle.Use(
        communicator =>
        {
            communicator.Abort(communicator.Roster.OutOfMemory(handle.Rank, bytes, memory));
            answer(new SessionResponse { Error = communicator.Failure });
        },
        answer);
}
