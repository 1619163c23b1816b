using Google.Protobuf.WellKnownTypes;

namespace Tutti.Server.Model;

internal static class Durations
{
    /// <summary>Returns 0 for null. Unlike <c>ToTimeSpan</c>, this accepts any value that a peer may send.</summary>
    public static double ToSeconds(this Duration? span) => span is null ? 0 : span.Seconds + (span.Nanos / 1e9);
}
