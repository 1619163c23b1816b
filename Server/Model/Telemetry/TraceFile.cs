using System.Text.Json;
using System.Text.Json.Serialization;
using Google.Api;
using Google.Protobuf;
using Tutti.Runtime.Security;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Server.Model.Telemetry;

/// <summary>Writes Chrome's trace event format: a process for each communicator, and a thread for each track.</summary>
/// <remarks>The names of the anonymous objects' properties are the keys of that format.</remarks>
internal static class TraceFile
{
    private const int Version = 1;
    private const double NanosPerMicrosecond = 1000;

    /// <summary>
    /// Slices are shortened by this much, since viewers round times and drop a slice that then overlaps the next.
    /// </summary>
    private const long GapNanos = 10;

    private static readonly JsonSerializerOptions Format =
        new() { DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull };

    public static HttpBody Write(IEnumerable<Membership> communicators, IReadOnlyDictionary<Peer, TraceReport> reports)
    {
        Timeline[] timelines = [.. communicators.Select(membership => new Timeline(membership, reports))];
        long origin = timelines.SelectMany(each => each.Slices).Select(slice => slice.Start).DefaultIfEmpty().Min();
        var otherData = new
        {
            version = Version,
            start = DateTime.UnixEpoch.AddTicks(origin / TimeSpan.NanosecondsPerTick),
            communicators = timelines.Length,
            operations = timelines.Sum(timeline => timeline.Slices.Count()),
            missing = timelines.Where(timeline => timeline.MissingRanks.Count > 0)
                .Select(timeline => $"{Phrases.Ranks(timeline.MissingRanks)} of {Title(timeline.Membership)}"),
        };
        byte[] json =
            JsonSerializer.SerializeToUtf8Bytes(new { otherData, traceEvents = Events(timelines, origin) }, Format);
        return new() { ContentType = "application/json", Data = UnsafeByteOperations.UnsafeWrap(json) };
    }

    private static string Title(Membership membership) =>
        $"{membership.Name} ({Identity.TenantOrDefault(membership.Tenant)}, generation {membership.Generation})";

    private static IEnumerable<object> Events(Timeline[] timelines, long origin)
    {
        // Processes and threads share one series of ids, as they do in Linux.
        int lastId = 0;
        foreach (Timeline timeline in timelines.Where(timeline => timeline.Tracks.Count > 0))
        {
            int process = ++lastId;
            yield return NameEvent("process_name", process, process, Title(timeline.Membership));
            foreach (Track track in timeline.Tracks)
            {
                int thread = ++lastId;
                yield return NameEvent("thread_name", process, thread, track.Name);
                foreach (Slice slice in track.Slices)
                    yield return SliceEvent(timeline, slice, process, thread, origin);
            }
        }
    }

    private static object NameEvent(string kind, int pid, int tid, string name) =>
        new { ph = "M", name = kind, pid, tid, args = new { name } };

    private static object SliceEvent(Timeline timeline, Slice slice, int pid, int tid, long origin)
    {
        TracedOperation operation = slice.Operation;
        bool hasFailed = operation.Failure != ErrorCode.Unspecified;
        string name = operation.Name + (hasFailed ? " (failed)" : operation.Pending ? " (pending)" : "");
        double ts = (slice.Start - origin) / NanosPerMicrosecond;
        double dur = Math.Max(0, operation.DurationNanos - GapNanos) / NanosPerMicrosecond;
        var args = new
        {
            rank = slice.Rank,
            operation = operation.Number,
            bytes = operation.Bytes,
            type = operation.Type == "" ? null : operation.Type,
            algorithm = operation.Algorithm == "" ? null : operation.Algorithm,
            revision = operation.Algorithm == "" ? (ulong?)null : operation.Revision,
            peer = operation.HasPeer ? operation.Peer : (uint?)null,
            late_us = operation.HasPeer ? (double?)null : timeline.Lateness(slice) / NanosPerMicrosecond,
            error = hasFailed ? Labels.NameOf(operation.Failure) : null,
        };
        return new { ph = "X", name, pid, tid, ts, dur, args };
    }
}
