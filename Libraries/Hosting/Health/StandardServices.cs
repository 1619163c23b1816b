using Grpc.HealthCheck;
using Grpc.Reflection;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;
using ServiceDescriptor = Google.Protobuf.Reflection.ServiceDescriptor;

namespace Tutti.Hosting.Health;

/// <summary>The endpoints that standard tools expect: gRPC health and reflection, HTTP probes and metrics.</summary>
internal static class StandardServices
{
    /// <remarks>Descriptors are slow to build, so <paramref name="describe"/> runs only on demand.</remarks>
    public static IServiceCollection AddStandardServices(
        this IServiceCollection services, Readiness readiness, Func<ServiceDescriptor[]> describe) => services
        .AddSingleton(readiness.Service)
        .AddSingleton(_ => new ReflectionServiceImpl([.. describe(), Grpc.Health.V1.Health.Descriptor]))
        .AddSingleton(_ => new ReflectionV1ServiceImpl([.. describe(), Grpc.Health.V1.Health.Descriptor]));

    public static void MapStandardServices(this IEndpointRouteBuilder routes)
    {
        routes.MapGrpcService<HealthServiceImpl>().WithMetadata(AllowAttribute.Anyone);
        routes.MapGrpcService<ReflectionServiceImpl>().WithMetadata(AllowAttribute.AnyToken);
        routes.MapGrpcService<ReflectionV1ServiceImpl>().WithMetadata(AllowAttribute.AnyToken);
    }

    /// <param name="routes">The application that has the HTTP port.</param>
    /// <param name="whyNotReady">Returns null while the process is ready.</param>
    /// <param name="metrics">Answers <c>/metrics</c>, if set.</param>
    public static void MapProbes(
        this IEndpointRouteBuilder routes, Func<Task<string?>> whyNotReady, RequestDelegate? metrics)
    {
        routes.MapRead("/healthz", AllowAttribute.Anyone, context => AnswerAsync(context, problem: null));
        routes.MapRead(
            "/readyz", AllowAttribute.Anyone, async context => await AnswerAsync(context, await whyNotReady()));
        if (metrics is not null)
            routes.MapRead("/metrics", new AllowAttribute(Role.Viewer), metrics);
    }

    /// <summary>Maps a route for GET and HEAD.</summary>
    public static void MapRead(
        this IEndpointRouteBuilder routes, string pattern, AllowAttribute allowed, RequestDelegate handler) =>
        routes.MapMethods(pattern, [HttpMethods.Get, HttpMethods.Head], handler).WithMetadata(allowed);

    public static Task WriteLineAsync(this HttpResponse response, int status, string text)
    {
        (response.StatusCode, response.ContentType) = (status, "text/plain; charset=utf-8");
        return response.WriteAsync($"{text}\n");
    }

    private static Task AnswerAsync(HttpContext context, string? problem) => problem is null
        ? context.Response.WriteLineAsync(StatusCodes.Status200OK, "ok")
        : context.Response.WriteLineAsync(StatusCodes.Status503ServiceUnavailable, $"not ready: {problem}");
}
