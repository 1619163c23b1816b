using Tutti.Runtime.Memory;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>Packs runs of small allreduces into one, so that they pay for one round of messages.</summary>
/// <remarks>It looks only at what all ranks pass alike, so that all ranks fuse alike.</remarks>
internal static class Fusion
{
    public const long LargestPart = 64 << 10;
    public const long LargestWhole = 1 << 20;

    public static IEnumerable<(RankHandle, Request)> Apply(List<(RankHandle Seat, Request Request)> calls)
    {
        foreach (IGrouping<RankHandle, Request> ofSeat in calls.GroupBy(call => call.Seat, call => call.Request))
        {
            List<Request> run = [];
            long bytes = 0;
            foreach (Request request in ofSeat)
            {
                if (request.Message.Call is null)
                {
                    yield return (ofSeat.Key, request);
                    continue;
                }

                bytes += request.Input.Bytes.Length;
                if (run.Count > 0 && (bytes > LargestWhole || !Fit(run[0], request)))
                {
                    yield return (ofSeat.Key, Pack(run));
                    (run, bytes) = ([], request.Input.Bytes.Length);
                }

                run.Add(request);
            }

            if (run.Count > 0)
                yield return (ofSeat.Key, Pack(run));
        }
    }

    private static bool Fit(Request first, Request next) =>
        IsSmallAllReduce(first) && IsSmallAllReduce(next)
        && Arithmetic(first.Message.Call) == Arithmetic(next.Message.Call);

    private static (DataType, V1.Reduction, string, uint) Arithmetic(Call call) =>
        (call.Type, call.Reduction, call.OperatorName, call.ElementBytes);

    // The factor of a pre-multiplied sum is each rank's own, and may differ from call to call.
    private static bool IsSmallAllReduce(Request request) =>
        request.Message.Call is
        { Collective: Collective.Allreduce, Reduction: not V1.Reduction.PremultipliedSum, Accuracy: 0 }
        && request.Input.Bytes.Length is > 0 and <= LargestPart;

    private static Request Pack(List<Request> parts)
    {
        if (parts is [var only])
            return only;

        var packed = Lease.Of(new HeapBlock(parts.Sum(part => part.Input.Bytes.Length)));
        SessionRequest message = parts[0].Message.Clone();
        message.Call.Counts.Add(parts.Select(part => part.Message.Call.Count));
        message.Call.Count = (ulong)parts.Sum(part => (long)part.Message.Call.Count);
        foreach ((Request part, RawSpan place) in Places(parts, packed))
            part.Input.Bytes.Span.CopyTo(place.Span);

        var whole = new Request(message, packed.Lend(), packed.Lend());
        _ = UnpackAsync(whole, parts, packed);
        return whole;
    }

    private static async Task UnpackAsync(Request whole, List<Request> parts, Lease packed)
    {
        try
        {
            SessionResponse answer = await whole.Answer.ConfigureAwait(false);
            foreach ((Request part, RawSpan place) in Places(parts, packed))
            {
                if (answer.Error is null)
                    place.Span.CopyTo(part.Output.Bytes.Span);
                part.Complete(answer);
            }
        }
        catch (Exception fault)
        {
            parts.ForEach(part => part.Fail(Connection.InternalError(fault)));
        }
        finally
        {
            packed.Dispose();
        }
    }

    private static IEnumerable<(Request Part, RawSpan Place)> Places(List<Request> parts, Lease packed)
    {
        long position = 0;
        foreach (Request part in parts)
        {
            yield return (part, packed.Bytes.Slice(position, part.Input.Bytes.Length));
            position += part.Input.Bytes.Length;
        }
    }
}
