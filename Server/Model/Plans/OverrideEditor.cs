using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Text;
using Tutti.V1;

namespace Tutti.Server.Model.Plans;

/// <summary>Merges an operator's request into a communicator's overrides.</summary>
internal static class OverrideEditor
{
    public static Overrides Apply(ReconfigureRequest request, Overrides present, AlgorithmRegistry known)
    {
        if (request is { Algorithm: "", SegmentBytes: 0, Parameters.Count: 0 }
            && (request.Collective != "" || request is { Order.Count: 0, Transport: 0, Automatic: false }))
        {
            throw RpcErrors.Invalid(request.Collective == ""
                ? "Say what to change: algorithm, segment size, rank order or transport; or 'automatic' to undo all."
                : "A collective needs an algorithm or a segment size. Give one, or leave the collective out.");
        }

        if (!Enum.IsDefined(request.Transport))
            throw RpcErrors.Invalid($"There is no transport {request.Transport}. Give grpc or direct.");

        long? segmentBytes = request.SegmentBytes == 0 ? null : request.SegmentBytes;
        Overrides kept = request.Automatic ? new Overrides() : present;
        GossipAlgorithm? form = GossipAlgorithm.Find(request.Algorithm);
        bool isForAllReduce = request.Collective == "" || Names.Match(request.Collective, "allreduce");
        if (form is not null && (request.Parameters.Count > 0 || !isForAllReduce))
            throw RpcErrors.Invalid($"{form.Name} is for allreduce, and has no parameters. Give only its name.");

        string? exact = form is null ? request.Algorithm : null;
        Overrides changed = PlanWire.Encode(PlanWire.Decode(kept)
            .With(request.Collective, exact, request.Parameters, segmentBytes, known));
        return new Overrides
        {
            Collectives = { changed.Collectives },
            Order = { request.Order.Count == 0 ? kept.Order : request.Order },
            Transport = request.Transport == Transport.Unspecified ? kept.Transport : request.Transport,
            Approximation = form?.Name ?? kept.Approximation,
        };
    }

    /// <summary>Describes the request for the history.</summary>
    public static string Describe(ReconfigureRequest request)
    {
        string[] parts =
        [
            request.Automatic ? "automatic choice" : "",
            request.Algorithm,
            .. request.Parameters.Select(parameter => $"{parameter.Key}={parameter.Value}"),
            request.SegmentBytes == 0 ? "" : $"segments of {Quantity.FormatSize(request.SegmentBytes)}",
            request.Order.Count == 0 ? "" : $"order {Phrases.Numbers(request.Order)}",
            request.Transport == Transport.Unspecified ? "" : $"transport {PlanWire.NameOf(request.Transport)}",
        ];
        string scope = request.Collective == "" ? "" : $" for {request.Collective}";
        return $"an operator set {string.Join(", ", parts.Where(part => part != ""))}{scope}";
    }
}
