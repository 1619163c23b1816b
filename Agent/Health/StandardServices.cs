using Grpc.HealthCheck;
using Grpc.Reflection;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Runtime.Security;
using Tutti.V1;
using ServiceDescriptor = Google.Protobuf.Reflection.ServiceDescriptor;

namespace Tutti.Agent.Health;

/// <summary>gRPC's own services: health, and reflection in both its versions.</summary>
internal static class StandardServices
{
    // Building descriptors is slow, so it waits for the first caller.
    private static ServiceDescriptor[] Described =>
    [
        RankService.Descriptor, PeerService.Descriptor, ProbeService.Descriptor, Grpc.Health.V1.Health.Descriptor,
    ];

    public static IServiceCollection AddStandardServices(this IServiceCollection services, Readiness readiness) =>
        services
            .AddSingleton(readiness.Service)
            .AddSingleton(_ => new ReflectionServiceImpl(Described))
            .AddSingleton(_ => new ReflectionV1ServiceImpl(Described));

    public static void MapStandardServices(this IEndpointRouteBuilder routes)
    {
        routes.MapGrpcService<HealthServiceImpl>().WithMetadata(AllowAttribute.Anyone);
        routes.MapGrpcService<ReflectionServiceImpl>().WithMetadata(AllowAttribute.AnyToken);
        routes.MapGrpcService<ReflectionV1ServiceImpl>().WithMetadata(AllowAttribute.AnyToken);
    }
}
