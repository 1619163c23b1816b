using System.Security.Cryptography;
using Google.Protobuf;
using Grpc.Core;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.V1;
using static Tutti.Agent.Tests.Security.SecuredCluster;

namespace Tutti.Agent.Tests.Security;

public sealed class IsolationTests : IAsyncLifetime
{
    private SecuredCluster cluster = null!;

    public async Task InitializeAsync() => cluster = await StartAsync();

    public async Task DisposeAsync() => await cluster.DisposeAsync();

    [Fact]
    public async Task Tenants_that_use_one_name_meet_only_their_own()
    {
        (string Tenant, int Rank, int Value)[] players =
            [("red", 0, 1), ("blue", 1, 100), ("blue", 0, 200), ("red", 1, 2)];
        List<Task<Communicator>> joins = [];
        foreach ((string tenant, int rank, _) in players)
            joins.Add((await cluster.ConnectAsync(tenant, rank)).JoinAsync("job", rank, 2));

        int[] sums = await Task.WhenAll(players.Select(async (player, index) =>
        {
            Communicator child = (await (await joins[index]).SplitAsync(0, player.Rank))!;
            int[] value = [player.Value];
            await child.AllReduceAsync(value, Sdk.Reduction.Sum);
            return value[0];
        })).WaitAsync(SharedCluster.MaxWait);

        Assert.Equal([3, 300, 300, 3], sums);
        ListCommunicatorsResponse all = await cluster.As("viewer").ListCommunicatorsAsync(new());
        Assert.Equal(["blue", "blue", "red", "red"], all.Communicators.Select(each => each.Tenant).Order());
        Assert.Contains(
            "--tenant",
            await RefusedAsync(
                StatusCode.InvalidArgument, cluster.As("admin").AbortCommunicatorAsync(new() { Name = "job" })));
    }

    [Fact]
    public async Task A_tenant_neither_sees_nor_aborts_what_is_anothers()
    {
        TuttiClient client = await cluster.ConnectAsync("red");
        _ = client.JoinAsync("forming", 0, 2);
        Communicator[] ranks =
            await Task.WhenAll(client.JoinAsync("training", 0, 2), client.JoinAsync("training", 1, 2));
        await cluster.As("admin").ReconfigureAsync(new() { Name = "training", Algorithm = "ring" });
        (var red, var blue, ulong generation) = (cluster.As("red"), cluster.As("blue"), (ulong)ranks[0].Generation);

        Assert.Single((await red.ListCommunicatorsAsync(new())).Communicators);
        Assert.Single((await red.ListRendezvousAsync(new())).Rendezvous);
        Assert.NotEmpty((await red.ListHistoryAsync(new())).Events);
        Assert.Empty((await blue.ListCommunicatorsAsync(new())).Communicators);
        Assert.Empty((await blue.ListRendezvousAsync(new())).Rendezvous);
        Assert.Empty((await blue.ListHistoryAsync(new())).Events);
        Assert.Equal([0u, 0u], (await blue.ListAgentsAsync(new())).Agents.Select(agent => agent.Ranks));
        Assert.DoesNotContain(
            "training", await RefusedAsync(StatusCode.NotFound, blue.GetCommunicatorAsync(new() { Name = "trainin" })));
        await RefusedAsync(StatusCode.NotFound, blue.GetCommunicatorAsync(new() { Name = "forming" }));
        await RefusedAsync(StatusCode.NotFound, blue.ListPlansAsync(new() { Generation = generation }));
        await RefusedAsync(StatusCode.NotFound, blue.AbortCommunicatorAsync(new() { Generation = generation }));
        await RefusedAsync(
            StatusCode.PermissionDenied, blue.AbortCommunicatorAsync(new() { Name = "training", Tenant = "red" }));
        await Task.WhenAll(ranks.Select(Job.AssertWorksAsync));

        await red.AbortCommunicatorAsync(new() { Name = "training" });
        Assert.Equal(ErrorKind.Aborted, (await Job.FailureOf(ranks[0].BarrierAsync())).Kind);
    }

    [Fact]
    public async Task A_handle_means_nothing_in_another_session_and_a_new_buffer_holds_zeros()
    {
        const int Bytes = 3000;
        using var red = Open("red");
        using var blue = Open("blue");
        var allocate = new SessionRequest { Allocate = new() { Handle = 1, Bytes = Bytes } };
        var read = new SessionRequest { Read = new() { From = new() { Handle = 1 }, Bytes = Bytes } };
        ByteString secret = ByteString.CopyFrom([.. Enumerable.Repeat((byte)0xAB, Bytes)]);
        await AskAsync(red, allocate);
        await AskAsync(red, new() { Write = new() { To = new() { Handle = 1 } }, Data = secret });
        Assert.Equal(secret, (await AskAsync(red, read)).Data);

        Assert.Equal(ErrorCode.InvalidArgument, (await AskAsync(blue, read)).Error.Code);
        await AskAsync(red, new() { Free = new() { Handle = 1 } });
        await AskAsync(blue, allocate);
        Assert.Equal(new byte[Bytes], (await AskAsync(blue, read)).Data);
    }

    [Fact]
    public async Task What_a_call_leaves_in_the_agent_is_cleared_for_the_next_tenant()
    {
        byte[] secret = [.. Enumerable.Repeat((byte)0xAB, 1 << 18)];
        Memory.BlockPool memory = cluster.Agents[0].Host.Memory;
        await using (TuttiClient red = await cluster.ConnectAsync("red", sharesMemory: false))
            await (await red.JoinAsync("job", 0, 1)).AllReduceAsync(secret, Sdk.Reduction.Sum);
        await SharedCluster.UntilAsync(() => memory.Used == 0, () => $"{memory.Used} bytes are still lent.");

        using Runtime.Memory.Lease next = memory.For("default").Rent(secret.Length);

        Assert.False(next.Bytes.Span.Contains((byte)0xAB));
    }

    [Fact]
    public async Task Changes_are_audited_whatever_their_outcome_and_outlast_the_server()
    {
        Communicator[] ranks = await cluster.JoinAsync("red", "job");
        ByteString policy = ByteString.CopyFromUtf8("version: 1");
        await cluster.As("admin").ApplyConfigAsync(new() { Kind = "policy", File = new() { Data = policy } });
        await RefusedAsync(StatusCode.PermissionDenied, cluster.As("viewer").ProbeAsync(new()));
        await RefusedAsync(StatusCode.NotFound, cluster.As("blue").AbortCommunicatorAsync(new() { Name = "job" }));
        using var rest = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        rest.DefaultRequestHeaders.Authorization = new("Bearer", cluster.TokenOf("admin"));
        using var body = new StringContent($$"""{"generation": "{{ranks[0].Generation}}"}""", null, "application/json");
        (await rest.PostAsync(new Uri(cluster.Server.HttpAddress!, "/v1/communicator/abort"), body)).Dispose();
        await cluster.Server.DisposeAsync();
        await cluster.StartServerAsync(cluster.ServerOptions);

        HistoryEvent[] events = [.. (await cluster.As("viewer").ListHistoryAsync(new() { Audit = true })).Events];

        Assert.Equal(
            [
                ("admin", "AbortCommunicator", "OK", "red", "job"),
                ("blue", "AbortCommunicator", "NotFound", "blue", "job"),
                ("viewer", "Probe", "PermissionDenied", "", ""),
                ("admin", "ApplyConfig", "OK", "", ""),
            ],
            events.Select(each => (each.Audit.Caller, each.Audit.Method, each.Audit.Outcome, each.Tenant, each.Name)));
        Assert.Contains(Convert.ToHexStringLower(SHA256.HashData(policy.Span)), events[3].Audit.Request);
        Assert.All(events, each => Assert.Contains($"at {each.Audit.Address}: {each.Audit.Method}", cluster.Log.Text));
    }

    private static async Task<SessionResponse> AskAsync(
        AsyncDuplexStreamingCall<SessionRequest, SessionResponse> session, SessionRequest request)
    {
        await session.RequestStream.WriteAsync(request);
        Assert.True(await session.ResponseStream.MoveNext());
        return session.ResponseStream.Current;
    }

    private AsyncDuplexStreamingCall<SessionRequest, SessionResponse> Open(string name) =>
        new RankService.RankServiceClient(cluster.Dial(name, cluster.Agents[0].Host.Address))
            .Session(deadline: DateTime.UtcNow + SharedCluster.MaxWait);
}
