using Google.Protobuf;
using Tutti.Agent.Tests.Harness;
using Tutti.Sdk;
using Tutti.Testing;

namespace Tutti.Agent.Tests.Transport;

public sealed class ProxiedLinkTests : IAsyncLifetime, IAsyncDisposable
{
    private readonly PeerProxy proxy = new();
    private readonly Stack<IAsyncDisposable> started = new();
    private Communicator[] ranks = [];
    private string server = "";

    public async Task InitializeAsync()
    {
        await proxy.StartAsync();
        var options = new AgentOptions
        {
            Server = server = Keep(await LocalCluster.StartAsync()).Server,
            HeartbeatLimit = TimeSpan.FromSeconds(3),
            Connections = 3,
        };
        EmbeddedAgent near = Keep(await EmbeddedAgent.StartAsync(options with { Name = "near" }));
        EmbeddedAgent far =
            Keep(await EmbeddedAgent.StartAsync(options with { Name = "far", Advertise = proxy.Address }));
        proxy.PointAt(far.Address);
        ranks =
            await Task.WhenAll(Keep(near.Connect()).JoinAsync("job", 0, 2), Keep(far.Connect()).JoinAsync("job", 1, 2));
    }

    public async ValueTask DisposeAsync()
    {
        while (started.TryPop(out IAsyncDisposable? part))
            await part.DisposeAsync();
        await proxy.DisposeAsync();
    }

    async Task IAsyncLifetime.DisposeAsync() => await DisposeAsync();

    [Fact]
    public async Task Data_passes_through_a_proxy_of_generated_code_with_small_windows()
    {
        int[] sent = [.. Enumerable.Range(0, 1_000_003)];
        int[] received = new int[sent.Length];

        await Task.WhenAll(ranks[0].SendAsync(sent, 1), ranks[1].ReceiveAsync(received, 0));

        Assert.Equal(sent, received);
        Assert.Equal(sent.Length * sizeof(int), proxy.PayloadBytes);
    }

    [Fact]
    public async Task Large_messages_spread_over_several_connections_and_keep_their_order()
    {
        int[][] sent = [.. Enumerable.Range(0, 6).Select(number => Enumerable.Range(number, 300_000).ToArray())];
        int[][] received = [.. sent.Select(message => new int[message.Length])];

        await Task.WhenAll([
            .. sent.Select(message => ranks[0].SendAsync(message, 1)),
            .. received.Select(message => ranks[1].ReceiveAsync(message, 0))]);

        Assert.Equal(sent, received);
        Assert.Equal(3, proxy.DataStreams);
    }

    [Theory]
    [InlineData(false, "has delivered nothing")]
    [InlineData(true, "has been silent")]
    [Trait("Speed", "Slow")]
    public async Task A_link_that_stalls_or_goes_silent_fails_both_ranks_and_names_both_ends(bool silent, string cause)
    {
        (proxy.SwallowsData, proxy.SwallowsPulses) = (true, silent);

        TuttiException[] errors = await Task.WhenAll(ranks.Select(rank => Assert.ThrowsAsync<TuttiException>(
            () => rank.AllReduceAsync(new float[1 << 18], Reduction.Sum).WaitAsync(TimeSpan.FromSeconds(60)))));

        Assert.Equal(errors[0].Message, errors[1].Message);
        Assert.Equal(ErrorKind.AgentLost, errors[0].Kind);
        Assert.Equal((1, "far"), errors[0].Culprits.Select(culprit => (culprit.Rank, culprit.Agent)).Single());
        Assert.Contains("from agent 'near'", errors[0].Message);
        Assert.Contains(cause, errors[0].Message);
    }

    [Fact]
    public async Task The_status_with_which_a_peer_ends_a_data_stream_reaches_the_ranks()
    {
        proxy.DataEnd.SetResult(new(Grpc.Core.StatusCode.ResourceExhausted, "The proxy is full (100 %)."));

        TuttiException[] errors =
            await Task.WhenAll(ranks.Select(rank => Job.FailureOf(rank.ReceiveAsync(new int[1], 1 - rank.Rank))));

        Assert.All(errors, error => Assert.Contains("The proxy is full (100 %)", error.Message));
    }

    [Fact]
    public async Task A_bit_that_flips_on_the_way_spoils_push_sum_but_not_the_forms_of_push_flow_that_a_policy_picks()
    {
        using var channel = SharedCluster.Dial(server);
        async Task<double> ErrorAsync(string form)
        {
            await new V1.AdminService.AdminServiceClient(channel).ApplyConfigAsync(new()
            {
                Kind = "policy",
                File = new() { Data = ByteString.CopyFromUtf8($"version: 1\nrules: [{{approximate: {form}}}]") },
            });
            proxy.OnFrame = frame =>
            {
                // After a protocol message's header of 12 bytes, this is in the exponent of the first number.
                byte[] bytes = frame.Payload.ToByteArray();
                bytes[12 + 7] ^= 0x10;
                (frame.Payload, proxy.OnFrame) = (ByteString.CopyFrom(bytes), null);
            };
            double[][] data = [[10], [20]];
            Reduction sum = Reduction.Sum.Approximate(1e-9);
            await Task.WhenAll(ranks.Select(rank => rank.AllReduceAsync(data[rank.Rank], sum)))
                .WaitAsync(SharedCluster.MaxWait);
            Assert.Null(proxy.OnFrame);
            return data.Max(result => Math.Abs((result[0] / 30) - 1));
        }

        Assert.InRange(await ErrorAsync("push-sum"), 0.1, double.PositiveInfinity);
        Assert.InRange(await ErrorAsync("push-flow-local-correction"), 0, 1e-9);
        Assert.InRange(await ErrorAsync("push-flow-cooperative-correction"), 0, 1e-9);
    }

    private T Keep<T>(T part)
        where T : IAsyncDisposable
    {
        started.Push(part);
        return part;
    }
}
