using Tutti.V1;

namespace Tutti.Runtime.Sessions;

/// <summary>The limit on a session's pending requests, which both of its ends enforce.</summary>
internal static class SessionLimits
{
    public const int MaxPending = 65_536;

    /// <summary>A request that releases a resource is exempt, because refusing it would leak the resource.</summary>
    public static bool IsExempt(SessionRequest request) =>
        request is { Abort: not null } or { Close: not null } or { Free: not null };
}
