using System.Net;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging.Abstractions;
using Tutti.Agent.Transport.Probing;
using Tutti.Runtime.Networking;
using Tutti.V1;

namespace Tutti.Agent.Tests.Transport;

public sealed class ProberTests
{
    [Fact]
    public void Neither_an_opening_burst_nor_a_pause_skews_the_rate()
    {
        // A piece every millisecond, but the first 20 come at once and the last 5 a second late.
        double[] arrivals =
            [.. Enumerable.Range(0, 100).Select(piece => (Math.Max(piece, 20) / 1e3) + (piece >= 95 ? 1 : 0))];

        Assert.Equal(1e6, Prober.Rate(arrivals, pieceBytes: 1000), tolerance: 1);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    [Trait("Speed", "Slow")]
    public async Task A_probe_yields_figures_or_else_an_error_that_names_the_peer(bool isAgent)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(
            kestrel => kestrel.Listen(IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http2));
        builder.Services.AddRouting().AddGrpc();
        await using WebApplication peer = builder.Build();
        if (isAgent)
            peer.MapGrpcService<ProbeEndpoint>();
        await peer.StartAsync();

        ProbeResult result = await Prober.MeasureAsync(
            new() { Id = 7, Bytes = 1 << 20, Peer = new() { Name = "far", Address = peer.Urls.Single() } },
            Credentials.None,
            NullLogger.Instance,
            default);

        Assert.Equal((7ul, isAgent), (result.Id, result is { BytesPerSecond: > 0, Latency.Nanos: > 0 }));
        Assert.Equal(isAgent ? null : true, result.Error?.Message.Contains("'far'", StringComparison.Ordinal));
    }
}
