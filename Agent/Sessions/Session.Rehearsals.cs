using Tutti.Agent.Communicators;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Agent.Sessions;

/// <summary>Repeats a call without a word to the program, which can so time it from afar.</summary>
internal sealed partial class Session
{
    private const int MostRehearsals = 1000;

    private void Rehearse(SessionRequest request)
    {
        if (request.Call is not { Input: not null, Output: not null, Rehearsals: <= MostRehearsals })
            throw RefusalException.Argument($"Rehearse at most {MostRehearsals} times, and name both buffers.");
        if (Volatile.Read(ref pending) + request.Call.Rehearsals > Connection.MostPending)
            throw RefusalException.Exhausted($"Over {Connection.MostPending} calls would be pending. Await some.");

        Seat seat = seats.Find(request.Communicator);
        for (int turn = 0; turn < request.Call.Rehearsals; turn++)
        {
            Operation operation = seat.Reader!.Read(request);
            Staging staging = Staging.TryFor(request, operation, seat.Rank, Buffers, memory)!.Value;
            (operation.Input, operation.Output) = (staging.Input.Bytes, staging.Output.Bytes);
            operation.Answer = _ =>
            {
                staging.Dispose();
                Settle();
            };
            Interlocked.Increment(ref pending);
            seat.Submit(operation);
        }
    }
}
