using System.Net;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Agent.Hosting;
using Tutti.Runtime.Security;
using Tutti.V1;
using ServiceDescriptor = Google.Protobuf.Reflection.ServiceDescriptor;

namespace Tutti.Agent.Tests.Security;

/// <summary>Walks every RPC and route that a server and an agent really serve.</summary>
public sealed class EndpointTests : IAsyncLifetime, IDisposable
{
    private static readonly (string Name, Role Role)[] Callers =
        [("red", Role.Tenant), ("viewer", Role.Viewer), ("admin", Role.Admin), ("agent", Role.Agent)];

    private readonly HttpClient client = new(new SocketsHttpHandler { UseProxy = false });
    private SecuredCluster cluster = null!;

    private AgentHost Agent => cluster.Agents[0].Host;

    private Hosting.AgentSecurity Security => Agent.Security;

    private ServedRoute[] All =>
    [
        .. ServedRoute.Of([cluster.Server.Routes], cluster.Server.Address, cluster.Server.HttpAddress!),
        .. ServedRoute.Of(Security.Routes, Agent.Address, Agent.HttpAddress!),
    ];

    public async Task InitializeAsync() => cluster = await SecuredCluster.StartAsync();

    public async Task DisposeAsync() => await cluster.DisposeAsync();

    public void Dispose() => client.Dispose();

    [Fact]
    public async Task Every_route_refuses_no_token_a_bad_one_and_the_wrong_role()
    {
        string admin = cluster.TokenOf("admin");
        string digest = Convert.ToHexStringLower(Token.Digest(admin).Span);
        string?[] strangers =
            [null, "Bearer", $"Bearer {cluster.TokenOf("stranger")}", $"Bearer {digest}", $"Basic {admin}", admin];
        List<string> faults = [];
        foreach (ServedRoute route in All)
        {
            Assert.True(route.Allowed is not null, $"{route} has no [Allow], so nobody can call it.");
            (string?, StatusCode)[] knocks =
            [
                .. strangers.Select(header => (header, StatusCode.Unauthenticated)),
                .. Callers.Select(caller => (
                    (string?)$"Bearer {cluster.TokenOf(caller.Name)}",
                    route.Allowed.Roles.Contains(caller.Role) ? StatusCode.OK : StatusCode.PermissionDenied)),
            ];
            foreach ((int index, (string? header, StatusCode due)) in knocks.Index())
            {
                StatusCode answer = await route.KnockAsync(client, header);
                if (answer != (route.Allowed.IsOpen ? StatusCode.OK : due))
                    faults.Add($"{route} answered knock {index} with {answer}");
            }
        }

        Assert.True(faults is [], string.Join('\n', faults));
    }

    [Fact]
    public void The_walk_finds_every_method_of_the_contract()
    {
        MethodDescriptor[] contract =
        [
            .. new[] { typeof(AdminService).Assembly, typeof(RankService).Assembly }
                .SelectMany(assembly => assembly.GetTypes())
                .Select(type => type.IsAbstract ? type.GetProperty("Descriptor") : null)
                .Where(property => property?.PropertyType == typeof(ServiceDescriptor))
                .SelectMany(property => ((ServiceDescriptor)property!.GetValue(null)!).Methods),
        ];

        Assert.Contains(RankService.Descriptor.Methods[0], contract);
        Assert.Empty(contract.Select(method => $"/{method.Service.FullName}/{method.Name}")
            .Except(All.Select(route => route.Path)));
        Assert.Empty(AdminService.Descriptor.Methods.Except(All.Select(route => route.Rest?.MethodDescriptor)));
    }

    [Fact]
    public void No_role_has_more_than_its_share()
    {
        const string AboutTheApi = @"^/(grpc\.reflection\.|openapi/|v1/identity$|" +
            "tutti.v1.(AdminService/GetIdentity|ControlService/CheckLeader)$)";
        const string OfAgents = @"^/tutti\.v1\.(Aggregation|Control|Peer|Probe|Relay)Service/";
        foreach (ServedRoute route in All.Where(route => route.Allowed is not null))
        {
            IReadOnlyList<Role> roles = route.Allowed!.Roles;
            if (route.Allowed.IsOpen)
                Assert.Matches(@"^/(healthz|readyz|grpc\.health\.v1\.Health/\w+|web/.*|)$", route.Path);
            else if (roles.Contains(Role.Agent))
                Assert.Matches(roles is [_] ? OfAgents : AboutTheApi, route.Path);
            else
                Assert.DoesNotMatch(OfAgents, route.Path);

            if (route.Rest is not { MethodDescriptor: var method } || method.Name == "GetIdentity")
                continue;
            if (roles.Contains(Role.Tenant))
                Assert.NotNull(method.InputType.FindFieldByName("tenant"));
            if (route.Verb != HttpMethod.Get)
                Assert.Equal(method.Name == "AbortCommunicator" ? [Role.Tenant, Role.Admin] : [Role.Admin], roles);
        }
    }

    [Fact]
    public async Task A_route_that_was_given_no_role_is_closed_even_to_an_admin()
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        builder.Services.AddRouting();
        await using WebApplication app = builder.Build();
        Security.Protect(app);
        app.MapGet("/forgotten", () => "secret");
        await app.StartAsync();
        var port = new Uri(app.Urls.Single());
        ServedRoute forgotten = ServedRoute.Of(((IEndpointRouteBuilder)app).DataSources, port, port).Single();

        Assert.Equal(StatusCode.Unauthenticated, await forgotten.KnockAsync(client, null));
        Assert.Equal(
            StatusCode.PermissionDenied, await forgotten.KnockAsync(client, $"Bearer {cluster.TokenOf("admin")}"));
    }

    [Fact]
    public async Task Only_callers_with_a_token_learn_that_a_route_does_not_exist()
    {
        var nowhere = new Uri(cluster.Server.HttpAddress!, "/v1/nothing");
        using HttpResponseMessage stranger = await client.GetAsync(nowhere);
        client.DefaultRequestHeaders.Authorization = new("bearer", cluster.TokenOf("red"));
        using HttpResponseMessage tenant = await client.GetAsync(nowhere);

        Assert.Equal((HttpStatusCode.Unauthorized, HttpStatusCode.NotFound), (stranger.StatusCode, tenant.StatusCode));
        Assert.Equal("Bearer", $"{stranger.Headers.WwwAuthenticate}");
        Assert.Contains("TUTTI_TOKEN", await stranger.Content.ReadAsStringAsync(), StringComparison.Ordinal);
    }
}
