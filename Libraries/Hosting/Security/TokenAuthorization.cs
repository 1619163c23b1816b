using System.Net;
using Grpc.Core;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Tutti.Runtime.Security;

namespace Tutti.Hosting.Security;

/// <summary>
/// Middleware that admits a request only if its endpoint allows its token's role, and ends it if the token is revoked.
/// </summary>
/// <remarks>The endpoint finds the caller's <see cref="AuthenticatedCaller"/> among the request's features.</remarks>
internal sealed class TokenAuthorization(TokenRegistry tokens, ILogger log)
{
    /// <summary>How long an endpoint has to report a revocation before its stream is aborted.</summary>
    private static readonly TimeSpan RevocationGrace = TimeSpan.FromSeconds(1);

    private readonly LogThrottle throttle = new(TimeSpan.FromSeconds(1));
    private long refusals;

    /// <summary>Called when a valid token has the wrong role.</summary>
    public Func<HttpContext, Identity, Task>? Forbidden { get; init; }

    public static Status Revoked => new(StatusCode.Unauthenticated, "The token has been revoked. Get a new one.");

    public static AuthenticatedCaller CallerOf(ServerCallContext call) =>
        call.GetHttpContext().Features.Get<AuthenticatedCaller>()!;

    /// <summary>Whether other hosts can reach any of the ports.</summary>
    public static bool IsExposed(params IEnumerable<IPEndPoint?> ports) =>
        ports.Any(port => port is not null && !IPAddress.IsLoopback(port.Address));

    public static bool IsGrpc(HttpRequest request) => HttpProtocol.IsHttp2(request.Protocol)
        && request.ContentType?.StartsWith("application/grpc", StringComparison.OrdinalIgnoreCase) == true;

    public static string AddressOf(HttpContext context) => context.Connection.RemoteIpAddress is { } address
        ? $"{new IPEndPoint(address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address, context.Connection.RemotePort)}"
        : "";

    public async Task InvokeAsync(HttpContext context, RequestDelegate next)
    {
        RouteEndpoint? endpoint = EndpointOf(context);
        AllowAttribute? allowed = endpoint?.Metadata.GetMetadata<AllowAttribute>();
        if (allowed is { IsOpen: true })
        {
            await next(context);
        }
        else if (tokens.Find(context.Request.Headers.Authorization) is not { } caller)
        {
            await RefuseAsync(context, Unauthenticated(context.Request));
        }
        else if (caller.Identity.IsAnonymous || allowed?.Roles.Contains(caller.Identity.Role) == true)
        {
            context.Features.Set(caller);
            using var cutOff = new CancellationTokenSource();
            await using CancellationTokenRegistration cut = cutOff.Token.Register(context.Abort);
            await using CancellationTokenRegistration revocation =
                caller.Revoked.Register(() => cutOff.CancelAfter(RevocationGrace));
            await next(context);
        }
        else if (endpoint is null)
        {
            await AnswerAsync(context, new(StatusCode.Unimplemented, "There is no such route or method."));
        }
        else
        {
            await (Forbidden?.Invoke(context, caller.Identity) ?? Task.CompletedTask);
            await RefuseAsync(context, WrongRole(caller.Identity, allowed));
        }
    }

    /// <summary>Returns null for an unknown route, and for gRPC's placeholders for unimplemented methods.</summary>
    private static RouteEndpoint? EndpointOf(HttpContext context) =>
        context.GetEndpoint() is RouteEndpoint found && found.RoutePattern.GetParameter("unimplementedMethod") is null
            ? found
            : null;

    private static Status WrongRole(Identity caller, AllowAttribute? allowed) => new(
        StatusCode.PermissionDenied,
        $"The token '{caller.Name}' has the role {Identity.NameOf(caller.Role)}, but this " + (allowed is null
            ? "is open to no role."
            : $"needs the role {string.Join(" or ", allowed.Roles.Select(Identity.NameOf))}. Use another token."));

    private static Task AnswerAsync(HttpContext context, Status status)
    {
        HttpResponse response = context.Response;
        if (IsGrpc(context.Request))
        {
            response.ContentType = "application/grpc";
            response.Headers.GrpcStatus = $"{(int)status.StatusCode}";
            response.Headers.GrpcMessage = status.Detail;
            return Task.CompletedTask;
        }

        response.StatusCode = status.StatusCode switch
        {
            StatusCode.Unauthenticated => StatusCodes.Status401Unauthorized,
            StatusCode.PermissionDenied => StatusCodes.Status403Forbidden,
            StatusCode.Unimplemented => StatusCodes.Status404NotFound,
            _ => StatusCodes.Status503ServiceUnavailable,
        };
        if (status.StatusCode == StatusCode.Unauthenticated)
            response.Headers.WWWAuthenticate = Token.Scheme;
        return response.WriteAsJsonAsync(new { code = (int)status.StatusCode, message = status.Detail });
    }

    private Status Unauthenticated(HttpRequest request) => request.Headers.Authorization.Count switch
    {
        _ when !tokens.IsFilled => new(StatusCode.Unavailable, "The agent has not yet reached its server."),
        0 => new(
            StatusCode.Unauthenticated,
            "A token is needed. Set TUTTI_TOKEN or TUTTI_TOKEN_FILE, or send 'authorization: Bearer TOKEN'."),
        _ => new(StatusCode.Unauthenticated, "The token is unknown, or has been revoked. Ask the operator for one."),
    };

    /// <summary>
    /// Refuses a request. The log holds nothing that the caller wrote, and its rate is limited against floods.
    /// </summary>
    private Task RefuseAsync(HttpContext context, Status status)
    {
        if (status.StatusCode != StatusCode.Unavailable && Interlocked.Increment(ref refusals) is var count
            && throttle.TryEnter())
        {
            string route = EndpointOf(context)?.RoutePattern.RawText ?? "an unknown route";
            log.CallRefused(route, AddressOf(context), count, status.Detail);
        }

        return AnswerAsync(context, status);
    }
}
