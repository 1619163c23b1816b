using System.Net;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.V1;

namespace Tutti.Agent.Tests.Client;

[Collection(SharedCluster.Name)]
public sealed class SessionHeartbeatTests(SharedCluster cluster)
{
    private static readonly SessionRequest Heartbeat = new() { Heartbeat = new SessionHeartbeat() };

    [Fact]
    public async Task An_agent_keeps_sending_heartbeats_to_a_program_that_asks()
    {
        using var session = new PlainSession(cluster.Agents[0]);

        SessionResponse welcome = await session.AskAsync(
            new SessionRequest { Hello = new() { HeartbeatInterval = new() { Nanos = 1 } } });

        Assert.NotNull(welcome.Welcome);
        for (int beat = 0; beat < 3; beat++)
            Assert.NotNull((await session.AskAsync(Heartbeat)).Heartbeat);
    }

    [Fact]
    public async Task A_heartbeat_between_two_chunks_leaves_the_payload_whole()
    {
        using var session = new PlainSession(cluster.Agents[0]);
        await session.AskAsync(PlainSession.Join());
        SessionRequest first = new(PlainSession.Sum(1, 2)) { Data = ByteString.CopyFrom(1), More = true };

        SessionResponse answer = await session.AskAsync(first, Heartbeat, new() { Data = ByteString.CopyFrom(2) });

        Assert.Equal(ByteString.CopyFrom(1, 2), answer.Data);
    }

    [Fact]
    public async Task A_client_sends_heartbeats_back_and_takes_no_error_of_a_proxy_for_a_sign_of_life()
    {
        var agent = new FreezingAgent();
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(
            kestrel => kestrel.Listen(IPAddress.Loopback, 0, port => port.Protocols = HttpProtocols.Http2));
        builder.Services.AddSingleton(agent).AddGrpc();
        await using WebApplication proxy = builder.Build();
        proxy.MapGrpcService<FreezingAgent>();
        await proxy.StartAsync();
        await using TuttiClient client = await TuttiClient.ConnectAsync(
            proxy.Urls.Single(),
            new() { HeartbeatLimit = TimeSpan.FromSeconds(2), ConnectTimeout = SharedCluster.MaxWait });

        await agent.Answered.Task.WaitAsync(SharedCluster.MaxWait);

        Assert.Contains("silent for 2 s", (await Job.FailureOf(client.JoinAsync("job", 0, 1))).Message);
    }

    /// <summary>Sends one heartbeat and falls silent, at a port that refuses every health check.</summary>
    private sealed class FreezingAgent : RankService.RankServiceBase
    {
        public TaskCompletionSource Answered { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public override async Task Session(
            IAsyncStreamReader<SessionRequest> requestStream, IServerStreamWriter<SessionResponse> responseStream,
            ServerCallContext context)
        {
            await foreach (SessionRequest request in requestStream.ReadAllAsync())
            {
                if (request.Hello?.HeartbeatInterval is not null)
                {
                    await responseStream.WriteAsync(new() { Id = request.Id, Welcome = new() { Agent = "frozen" } });
                    await responseStream.WriteAsync(new() { Heartbeat = new() });
                }

                if (request.Heartbeat is not null)
                    Answered.TrySetResult();
            }
        }
    }
}
