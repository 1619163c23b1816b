using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using Tutti.Runtime.Security;
using Tutti.V1;

namespace Tutti.Runtime.Telemetry;

/// <summary>Records spans for work that has already ended.</summary>
/// <remarks>
/// Every process derives a trace's id from values that all of them know, so no message carries a trace context.
/// </remarks>
internal static class Spans
{
    private enum Subject
    {
        Plan,
        Collective,
        Message,
    }

    /// <summary>The trace of a revision. Revision 1 is that of the rendezvous.</summary>
    public static ActivityContext OfPlan(Membership membership, ulong revision) =>
        Trace(membership, Subject.Plan, (long)revision);

    public static ActivityContext OfCollective(Membership membership, long operation) =>
        Trace(membership, Subject.Collective, operation);

    public static ActivityContext OfMessage(Membership membership, int source, int destination, long number) =>
        Trace(membership, Subject.Message, number, source, destination);

    /// <summary>Sends a span, unless nobody listens or its trace is not sampled.</summary>
    public static void Send(
        this ActivitySource source, string name, ActivityContext parent, DateTimeOffset start, DateTimeOffset end,
        Action<Activity>? describe = null)
    {
        // Whatever this thread happens to be serving would otherwise become the parent of a root.
        Activity? ambient = Activity.Current;
        Activity.Current = null;
        using (Activity? span = source.StartActivity(name, ActivityKind.Internal, parent, startTime: start))
        {
            if (span is not null)
                describe?.Invoke(span);
            span?.SetEndTime(end.UtcDateTime);
        }

        Activity.Current = ambient;
    }

    public static Activity About(this Activity span, Membership membership) => span
        .SetTag("tutti.tenant", Identity.TenantOrDefault(membership.Tenant))
        .SetTag("tutti.communicator", membership.Name)
        .SetTag("tutti.generation", (long)membership.Generation)
        .SetTag("tutti.size", membership.AgentOfRank.Count);

    public static Activity FailedWith(this Activity span, Error? error) => error is null
        ? span
        : span.SetStatus(ActivityStatusCode.Error, error.Message).SetTag("error.type", Labels.NameOf(error.Code));

    private static ActivityContext Trace(Membership membership, Subject subject, long number, int from = 0, int to = 0)
    {
        // Generations repeat from cluster to cluster, but an agent's incarnation is random.
        ReadOnlySpan<long> key =
            [(long)membership.Agents[0].Incarnation, (long)membership.Generation, (long)subject, number, from, to];
        Span<byte> hash = stackalloc byte[SHA256.HashSizeInBytes];
        SHA256.HashData(MemoryMarshal.AsBytes(key), hash);
        return new(ActivityTraceId.CreateFromBytes(hash[..16]), spanId: default, ActivityTraceFlags.Recorded);
    }
}
