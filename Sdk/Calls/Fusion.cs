using Tutti.Runtime.Memory;
using Tutti.Sdk.Sessions;
using Tutti.V1;

namespace Tutti.Sdk.Calls;

/// <summary>Packs runs of small allreduces into one, so that they pay for one round of messages.</summary>
/// <remarks>It depends only on arguments that are equal on all ranks, so all ranks fuse the same calls.</remarks>
internal static class Fusion
{
    public const long MaxPartBytes = 64 << 10;
    public const long MaxFusedBytes = 1 << 20;

    public static IEnumerable<(RankHandle, Request)> Apply(List<(RankHandle Handle, Request Request)> calls)
    {
        foreach (IGrouping<RankHandle, Request> ofRank in calls.GroupBy(call => call.Handle, call => call.Request))
        {
            List<Request> run = [];
            long bytes = 0;
            foreach (Request request in ofRank)
            {
                if (request.Message.Call is null)
                {
                    yield return (ofRank.Key, request);
                    continue;
                }

                bytes += request.Input.Bytes.Length;
                if (run.Count > 0 && (bytes > MaxFusedBytes || !CanFuse(run[0], request)))
                {
                    yield return (ofRank.Key, Pack(run));
                    (run, bytes) = ([], request.Input.Bytes.Length);
                }

                run.Add(request);
            }

            if (run.Count > 0)
                yield return (ofRank.Key, Pack(run));
        }
    }

    private static bool CanFuse(Request first, Request next) =>
        IsSmallAllReduce(first) && IsSmallAllReduce(next)
        && Arithmetic(first.Message.Call) == Arithmetic(next.Message.Call);

    private static (DataType, V1.Reduction, string, uint) Arithmetic(Call call) =>
        (call.Type, call.Reduction, call.OperatorName, call.ElementBytes);

    // The factor of a pre-multiplied sum is each rank's own, and may differ from call to call.
    private static bool IsSmallAllReduce(Request request) =>
        request.Message.Call is
        { Collective: Collective.Allreduce, Reduction: not V1.Reduction.PremultipliedSum, Accuracy: 0 }
        && request.Input.Bytes.Length is > 0 and <= MaxPartBytes;

    private static Request Pack(List<Request> parts)
    {
        if (parts is [var only])
            return only;

        var packed = Lease.Of(new HeapBlock(parts.Sum(part => part.Input.Bytes.Length)));
        SessionRequest message = parts[0].Message.Clone();
        message.Call.Counts.Add(parts.Select(part => part.Message.Call.Count));
        message.Call.Count = (ulong)parts.Sum(part => (long)part.Message.Call.Count);
        foreach ((Request part, RawSpan place) in Slices(parts, packed))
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
            foreach ((Request part, RawSpan place) in Slices(parts, packed))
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

    private static IEnumerable<(Request Part, RawSpan Place)> Slices(List<Request> parts, Lease packed)
    {
        long position = 0;
        foreach (Request part in parts)
        {
            yield return (part, packed.Bytes.Slice(position, part.Input.Bytes.Length));
            position += part.Input.Bytes.Length;
        }
    }
}
