using System.Net;
using System.Net.Sockets;
using Grpc.Core;
using Tutti.Agent.Tests.Harness;
using Tutti.Agent.Transport.Sockets;
using Tutti.Hosting.Security;
using Tutti.Runtime.Memory;
using Tutti.Sdk;
using Tutti.Sdk.Sharing;
using Tutti.V1;

namespace Tutti.Agent.Tests.Security;

public sealed class TokenTests : IAsyncLifetime
{
    private SecuredCluster cluster = null!;

    public async Task InitializeAsync() => cluster = await SecuredCluster.StartAsync();

    public async Task DisposeAsync() => await cluster.DisposeAsync();

    [Fact]
    public async Task A_fault_in_ending_what_a_revoked_token_opened_is_reported()
    {
        var tokens = new TokenRegistry();
        var reported = new TaskCompletionSource<Exception>();
        tokens.Replace(grants: null, reported.SetResult);
        tokens.Find(default)!.Revoked.Register(() => throw new InjectedException());

        tokens.Replace(new(), reported.SetResult);

        Assert.IsType<InjectedException>((await reported.Task.WaitAsync(SharedCluster.MaxWait)).GetBaseException());
    }

    [Fact]
    public async Task Agents_check_tokens_and_run_communicators_while_the_server_is_down()
    {
        Communicator[] ranks = await cluster.JoinAsync("red", "job");
        await cluster.Server.DisposeAsync();
        await cluster.Log.UntilAsync("Lost the server", times: 2);

        Assert.Equal("blue", (await cluster.ConnectAsync("blue")).Tenant);
        Assert.Equal(ErrorKind.Unauthenticated, (await Job.FailureOf(cluster.ConnectAsync("stranger"))).Kind);
        Assert.Equal(ErrorKind.PermissionDenied, (await Job.FailureOf(cluster.ConnectAsync("viewer"))).Kind);
        await Task.WhenAll(ranks.Select(Job.AssertWorksAsync));
    }

    [Fact]
    public async Task A_revoked_token_loses_its_sessions_and_the_others_keep_theirs()
    {
        Communicator[] red = await cluster.JoinAsync("red", "job"), blue = await cluster.JoinAsync("blue", "job");
        Task[] waiting = await Task.WhenAll(new[] { true, false }.Select(async shares =>
            (Task)(await cluster.ConnectAsync("red", 0, shares)).JoinAsync($"lonely-{shares}", 0, 2)));
        cluster.Roles.Remove("red");
        cluster.Roles["green"] = "tenant, tenant: green";
        cluster.WriteTokens();

        foreach (TuttiException ended in await Task.WhenAll(waiting.Select(Job.FailureOf)))
            Assert.True(ended.Kind == ErrorKind.Unauthenticated && ended.Message.Contains("revoked"), ended.Message);
        await Job.FailureOf(red[0].BarrierAsync());
        await Job.FailureOf(cluster.ConnectAsync("red"));
        await SecuredCluster.RefusedAsync(StatusCode.Unauthenticated, cluster.As("red").ListAgentsAsync(new()));
        Assert.Equal("green", (await cluster.ConnectAsync("green")).Tenant);
        await Task.WhenAll(blue.Select(Job.AssertWorksAsync));
    }

    [Fact]
    public async Task A_broken_file_leaves_the_tokens_in_force()
    {
        File.WriteAllText(cluster.PathOf("tokens.yaml"), $"version: 1\ntokens: [{{token:{cluster.TokenOf("red")}}}]");

        await cluster.Log.UntilAsync("A change of the tokens is ignored");
        Assert.Equal("admin", (await cluster.As("admin").GetIdentityAsync(new())).Role);
    }

    [Fact]
    [Trait("Speed", "Slow")]
    public async Task An_agent_whose_token_is_revoked_is_cut_off_until_its_file_holds_a_new_one()
    {
        using var call = OpenTransfer();
        Assert.True(await call.ResponseStream.MoveNext());
        cluster.Roles.Remove("agent");
        cluster.Roles["successor"] = "agent";
        cluster.WriteTokens();

        await cluster.Log.UntilAsync("trying again", times: 2);
        Assert.DoesNotContain((await cluster.As("admin").ListAgentsAsync(new())).Agents, agent => agent.Attached);
        File.WriteAllText(cluster.PathOf("agent.token"), $"{cluster.TokenOf("successor")}\r\n");
        await cluster.Log.UntilAsync("is registered with the server", times: 4);

        RpcException cut =
            await Assert.ThrowsAsync<RpcException>(() => call.ResponseStream.ReadAllAsync().ToListAsync().AsTask());
        Assert.NotEqual(StatusCode.DeadlineExceeded, cut.StatusCode);
        await Task.WhenAll((await cluster.JoinAsync("red", "job")).Select(Job.AssertWorksAsync));
    }

    [Theory]
    [InlineData("stranger", "is unknown")]
    [InlineData("admin", "needs the role agent")]
    public async Task An_agent_with_the_wrong_token_does_not_start(string name, string phrase)
    {
        IOException error = await Assert.ThrowsAsync<IOException>(
            () => cluster.StartAgentAsync(cluster.AgentOptions with { Token = cluster.TokenOf(name) }));

        Assert.Contains(phrase, error.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("127.0.0.1:0", false, true)]
    [InlineData("0.0.0.0:0", true, true)]
    [InlineData("0.0.0.0:0", false, false)]
    public void An_agent_beyond_loopback_follows_a_server_without_tokens_only_if_told_to(
        string listen, bool insecure, bool follows)
    {
        using var security =
            new Hosting.AgentSecurity(cluster.AgentOptions with { Listen = listen, Insecure = insecure }, cluster.Log);

        Assert.True(security.TryFollow(new Grants()));
        Assert.Equal(follows, security.TryFollow(grants: null));
    }

    [Fact]
    public async Task A_TCP_link_opens_once_and_only_on_what_an_agent_was_given()
    {
        using var call = OpenTransfer();
        Assert.True(await call.ResponseStream.MoveNext());
        Pulse offer = call.ResponseStream.Current.Pulse;
        async Task<bool> IsAcceptedAsync(ReadOnlyMemory<byte> token)
        {
            using var lane = new Socket(SocketType.Stream, ProtocolType.Tcp);
            await lane.ConnectAsync(IPAddress.Loopback, (int)offer.LanePort);
            await lane.SendAsync(token);
            return await lane.ReceiveAsync(new byte[1]).WaitAsync(SharedCluster.MaxWait) == 1;
        }

        Assert.False(await IsAcceptedAsync(new byte[offer.LaneToken.Length]));
        Assert.True(await IsAcceptedAsync(offer.LaneToken.Memory));
        Assert.False(await IsAcceptedAsync(offer.LaneToken.Memory));
    }

    [Fact]
    public async Task The_sharing_socket_takes_only_the_ticket_of_a_live_session()
    {
        using var session = new RankService.RankServiceClient(cluster.Dial("red", cluster.Agents[0].Host.Address))
            .Session(deadline: DateTime.UtcNow + SharedCluster.MaxWait);
        await session.RequestStream.WriteAsync(new() { Hello = new() });
        Assert.True(await session.ResponseStream.MoveNext());
        Welcome welcome = session.ResponseStream.Current.Welcome;
        static bool IsAccepted(Welcome ticket, ulong handle)
        {
            Block? block = SharingClient.TryShareBuffer(ticket, handle, 4096);
            block?.Release();
            return block is not null;
        }

        Assert.False(IsAccepted(new(welcome) { Ticket = Google.Protobuf.ByteString.CopyFrom(new byte[16]) }, 1));
        Assert.True(IsAccepted(welcome, 2));
        await session.RequestStream.CompleteAsync();
        Assert.False(await session.ResponseStream.MoveNext());
        Assert.False(IsAccepted(welcome, 3));
    }

    [Fact]
    public async Task Neither_options_nor_errors_repeat_a_token()
    {
        string token = cluster.TokenOf("red");
        ConnectOptions[] mistakes = [new() { Token = $"Bearer {token}" }, new() { TokenFile = token }];
        AgentOptions agent = cluster.AgentOptions with { Token = token };
        List<string> texts = [$"{cluster.OptionsOf("red")} {agent} {cluster.CredentialsOf("red")}"];
        foreach (ConnectOptions options in mistakes)
        {
            texts.Add((await Assert.ThrowsAsync<IOException>(
                () => TuttiClient.ConnectAsync(cluster.Agents[0].Address, options))).ToString());
        }

        Assert.All(texts, text => Assert.DoesNotContain(token, text, StringComparison.Ordinal));
    }

    private AsyncDuplexStreamingCall<TransferRequest, TransferResponse> OpenTransfer() =>
        new PeerService.PeerServiceClient(cluster.Dial("agent", cluster.Agents[0].Host.Address))
            .Transfer(new() { { LinkSettings.IncarnationKey, "1" } }, DateTime.UtcNow + SharedCluster.MaxWait);
}
