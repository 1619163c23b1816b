using System.Buffers;
using System.Text.Json;
using Google.Api;
using Google.Protobuf;
using Tutti.Runtime.Security;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Server.Model.Telemetry;

/// <summary>Writes Chrome's trace event format: a process for each communicator, and a thread for each track.</summary>
internal sealed class TraceFile(Utf8JsonWriter json, long origin)
{
    private const int Version = 1;
    private const double NanosPerMicrosecond = 1000;

    /// <summary>
    /// Slices are shortened by this much, since viewers round times and drop a slice that then overlaps the next.
    /// </summary>
    private const long GapNanos = 10;

    // Processes and threads share one series of ids, as they do in Linux.
    private int lastId;

    public static HttpBody Write(IEnumerable<Membership> communicators, IReadOnlyDictionary<Peer, TraceReport> reports)
    {
        Timeline[] timelines = [.. communicators.Select(membership => new Timeline(membership, reports))];
        long origin = timelines.SelectMany(each => each.Slices).Select(slice => slice.Start).DefaultIfEmpty().Min();
        var bytes = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(bytes))
            new TraceFile(json, origin).Write(timelines);
        return new() { ContentType = "application/json", Data = UnsafeByteOperations.UnsafeWrap(bytes.WrittenMemory) };
    }

    private static string Title(Membership membership) =>
        $"{membership.Name} ({Identity.TenantOrDefault(membership.Tenant)}, generation {membership.Generation})";

    private void Write(Timeline[] timelines)
    {
        json.WriteStartObject();
        json.WriteStartObject("otherData");
        json.WriteNumber("version", Version);
        json.WriteString("start", DateTime.UnixEpoch.AddTicks(origin / TimeSpan.NanosecondsPerTick));
        json.WriteNumber("communicators", timelines.Length);
        json.WriteNumber("operations", timelines.Sum(timeline => timeline.Slices.Count()));
        json.WriteStartArray("missing");
        foreach (Timeline timeline in timelines.Where(timeline => timeline.MissingRanks.Count > 0))
            json.WriteStringValue($"{Phrases.Ranks(timeline.MissingRanks)} of {Title(timeline.Membership)}");
        json.WriteEndArray();
        json.WriteEndObject();

        json.WriteStartArray("traceEvents");
        foreach (Timeline timeline in timelines.Where(timeline => timeline.Tracks.Count > 0))
            Write(timeline);
        json.WriteEndArray();
        json.WriteEndObject();
    }

    private void Write(Timeline timeline)
    {
        int process = ++lastId;
        WriteName("process_name", process, process, Title(timeline.Membership));
        foreach (Track track in timeline.Tracks)
        {
            int thread = ++lastId;
            WriteName("thread_name", process, thread, track.Name);
            foreach (Slice slice in track.Slices)
                Write(timeline, slice, process, thread);
        }
    }

    private void Write(Timeline timeline, Slice slice, int process, int thread)
    {
        TracedOperation operation = slice.Operation;
        bool hasFailed = operation.Failure != ErrorCode.Unspecified;
        Begin("X", operation.Name + (hasFailed ? " (failed)" : operation.Pending ? " (pending)" : ""), process, thread);
        json.WriteNumber("ts", (slice.Start - origin) / NanosPerMicrosecond);
        json.WriteNumber("dur", Math.Max(0, operation.DurationNanos - GapNanos) / NanosPerMicrosecond);
        json.WriteStartObject("args");
        json.WriteNumber("rank", slice.Rank);
        json.WriteNumber("operation", operation.Number);
        json.WriteNumber("bytes", operation.Bytes);
        if (operation.Type != "")
            json.WriteString("type", operation.Type);
        if (operation.Algorithm != "")
        {
            json.WriteString("algorithm", operation.Algorithm);
            json.WriteNumber("revision", operation.Revision);
        }

        if (operation.HasPeer)
            json.WriteNumber("peer", operation.Peer);
        else
            json.WriteNumber("late_us", timeline.Lateness(slice) / NanosPerMicrosecond);
        if (hasFailed)
            json.WriteString("error", Labels.NameOf(operation.Failure));
        json.WriteEndObject();
        json.WriteEndObject();
    }

    private void WriteName(string kind, int process, int thread, string name)
    {
        Begin("M", kind, process, thread);
        json.WriteStartObject("args");
        json.WriteString("name", name);
        json.WriteEndObject();
        json.WriteEndObject();
    }

    private void Begin(string phase, string name, int process, int thread)
    {
        json.WriteStartObject();
        json.WriteString("ph", phase);
        json.WriteString("name", name);
        json.WriteNumber("pid", process);
        json.WriteNumber("tid", thread);
    }
}
