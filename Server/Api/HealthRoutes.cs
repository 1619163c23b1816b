using Grpc.HealthCheck;
using Grpc.Reflection;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Hosting.Security;
using Tutti.Runtime.Security;
using Tutti.Server.Model;
using Tutti.V1;
using static Grpc.Health.V1.HealthCheckResponse.Types;
using ServiceDescriptor = Google.Protobuf.Reflection.ServiceDescriptor;

namespace Tutti.Server.Api;

/// <summary>What tools ask a server about itself: HTTP probes and metrics, gRPC health and reflection.</summary>
internal static class HealthRoutes
{
    private static readonly TimeSpan AnswerLimit = TimeSpan.FromSeconds(5);

    private static ServiceDescriptor[] Described =>
        [AdminService.Descriptor, ControlService.Descriptor, Grpc.Health.V1.Health.Descriptor];

    public static IServiceCollection AddHealth(this IServiceCollection services, ControlLoop loop)
    {
        // The server listens only once it has recovered its state.
        var health = new HealthServiceImpl();
        health.SetStatus("", ServingStatus.Serving);
        loop.Stopping.Register(() => health.SetStatus("", ServingStatus.NotServing));
        return services
            .AddSingleton(health)
            .AddSingleton(_ => new ReflectionServiceImpl(Described))
            .AddSingleton(_ => new ReflectionV1ServiceImpl(Described));
    }

    public static void MapHealth(this IEndpointRouteBuilder routes, ControlLoop loop, ServerOptions options)
    {
        routes.MapGrpcService<HealthServiceImpl>().WithMetadata(AllowAttribute.Anyone);
        routes.MapGrpcService<ReflectionServiceImpl>().WithMetadata(AllowAttribute.AnyToken);
        routes.MapGrpcService<ReflectionV1ServiceImpl>().WithMetadata(AllowAttribute.AnyToken);
        if (options.Http is null)
            return;

        string[] reading = [HttpMethods.Get, HttpMethods.Head];
        routes.MapMethods("/healthz", reading, context => context.Response.WriteAsync("ok\n"))
            .WithMetadata(AllowAttribute.Anyone);
        routes.MapMethods("/readyz", reading, context => AnswerReadinessAsync(context.Response, loop))
            .WithMetadata(AllowAttribute.Anyone);
        if (options.Metrics is not null)
            routes.MapMethods("/metrics", reading, options.Metrics).WithMetadata(new AllowAttribute(Role.Viewer));
    }

    private static async Task AnswerReadinessAsync(HttpResponse response, ControlLoop loop)
    {
        Task turn = loop.RunAsync(() => { }).WaitAsync(AnswerLimit);
        await turn.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        (response.StatusCode, string answer) = turn switch
        {
            { IsCanceled: true } => (StatusCodes.Status503ServiceUnavailable, "not ready: the server is stopping"),
            { IsFaulted: true } => (StatusCodes.Status503ServiceUnavailable, "not ready: the server is overloaded"),
            _ => (StatusCodes.Status200OK, "ok"),
        };
        response.ContentType = "text/plain; charset=utf-8";
        await response.WriteAsync($"{answer}\n");
    }
}
