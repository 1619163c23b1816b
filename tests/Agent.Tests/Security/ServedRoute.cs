using System.Net;
using System.Text.RegularExpressions;
using Grpc.AspNetCore.Server;
using Grpc.Core;
using Microsoft.AspNetCore.Grpc.JsonTranscoding;
using Microsoft.AspNetCore.Routing;
using Tutti.Agent.Tests.Harness;
using Tutti.Hosting.Security;

namespace Tutti.Agent.Tests.Security;

/// <summary>An RPC or a route, as a running server or agent has it.</summary>
internal sealed partial record ServedRoute(Uri Port, RouteEndpoint Endpoint)
{
    public string Path => Endpoint.RoutePattern.RawText!;

    public AllowAttribute? Allowed => Endpoint.Metadata.GetMetadata<AllowAttribute>();

    public GrpcJsonTranscodingMetadata? Rest => Endpoint.Metadata.GetMetadata<GrpcJsonTranscodingMetadata>();

    public bool IsGrpc => Rest is null && Endpoint.Metadata.GetMetadata<GrpcMethodMetadata>() is not null;

    public HttpMethod Verb => new(Endpoint.Metadata.GetMetadata<HttpMethodMetadata>()?.HttpMethods[0] ?? "GET");

    /// <summary>Lists all that a host serves, without gRPC's stand-ins for unknown methods.</summary>
    public static IEnumerable<ServedRoute> Of(IEnumerable<EndpointDataSource> routes, Uri grpc, Uri http) => routes
        .SelectMany(source => source.Endpoints).Cast<RouteEndpoint>()
        .Select(endpoint => new ServedRoute(grpc, endpoint))
        .Where(route => !route.Path.Contains("{unimplemented", StringComparison.Ordinal))
        .Select(route => route.IsGrpc ? route : route with { Port = http });

    /// <summary>Sends an empty request. All answers but the two refusals count as OK.</summary>
    public async Task<StatusCode> KnockAsync(HttpClient client, string? authorization)
    {
        using var request = new HttpRequestMessage(Verb, new Uri(Port, Parameter().Replace(Path, "v1")));
        if (authorization is not null)
            request.Headers.TryAddWithoutValidation("authorization", authorization);
        if (IsGrpc)
        {
            (request.Version, request.VersionPolicy) = (HttpVersion.Version20, HttpVersionPolicy.RequestVersionExact);
            request.Content = new ByteArrayContent([]) { Headers = { ContentType = new("application/grpc") } };
        }

        using HttpResponseMessage response = await client.SendAsync(request, HttpCompletionOption.ResponseHeadersRead)
            .WaitAsync(SharedCluster.MaxWait);
        string? status = response.Headers.TryGetValues("grpc-status", out var values) ? values.Single() : null;
        return (IsGrpc, status, response.StatusCode) switch
        {
            (true, "16", _) or (false, _, HttpStatusCode.Unauthorized) => StatusCode.Unauthenticated,
            (true, "7", _) or (false, _, HttpStatusCode.Forbidden) => StatusCode.PermissionDenied,
            _ => StatusCode.OK,
        };
    }

    public override string ToString() => $"{Verb} {Path} at port {Port.Port}";

    [GeneratedRegex("{[^}]*}")]
    private static partial Regex Parameter();
}
