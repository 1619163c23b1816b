using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using Tutti.Sdk;
using Xunit.Abstractions;

namespace Tutti.EndToEnd.Tests;

/// <summary>
/// Checked collectives on three agents, while plans change and a random connection is reset every 100 ms. Proxies carry
/// every connection of the agents, to each other and to the server.
/// </summary>
[Trait("Speed", "Slow")]
public sealed class ResetTests(ITestOutputHelper output) : IDisposable
{
    private const int Ranks = 3;

    private static readonly TimeSpan Duration = TimeSpan.FromSeconds(TestScale.Pick(usual: 2, full: 60));
    private static readonly int MaxBytes = TestScale.Pick(usual: 4 << 20, full: 64 << 20);

    private readonly Sandbox sandbox = new();
    private readonly List<TcpProxy> proxies = [];
    private ConnectOptions options = new() { ConnectTimeout = Wait.Limit };
    private string security = "";
    private string issued = "";

    public static TheoryData<string, bool> Cases => TestScale.Full
        ? new() { { "grpc", false }, { "direct", false }, { "grpc", true }, { "direct", true } }
        : new() { { "direct", true } };

    public void Dispose()
    {
        sandbox.Dispose();
        proxies.ForEach(proxy => proxy.Dispose());
    }

    [Theory, MemberData(nameof(Cases))]
    public async Task No_call_is_lost(string transport, bool usesTls)
    {
        if (usesTls)
            UseTls();
        await File.WriteAllTextAsync(sandbox.PathOf("policy"), $"{{version: 1, rules: [{{transport: {transport}}}]}}");
        string server = await sandbox.Start($"server --listen 127.0.0.1:0 --policy policy {security}")
            .ReadAsync(@"Server listening on (?:https://)?(\S+)");
        (Communicator Rank, string Metrics)[] agents =
            await Task.WhenAll(Enumerable.Range(0, Ranks).Select(rank => StartRankAsync(rank, server)));

        using var stop = new CancellationTokenSource();
        Task<int> resetting = ResetAsync(stop.Token);
        Task changing = ChangePlansAsync(server, stop.Token);
        (int Calls, int Plans)[] done;
        try
        {
            done = await Task.WhenAll(agents.Select(agent => Task.Run(() => CallAsync(agent.Rank))))
                .WaitAsync(Duration + Wait.Limit);
        }
        finally
        {
            await stop.CancelAsync();
            await changing;
        }

        await Wait.UntilAsync(async () => await CountResumptionsAsync(agents.Select(agent => agent.Metrics)) > 0);
        output.WriteLine(
            $"{done[0].Calls} calls under {done[0].Plans} plans, {await resetting} resets, " +
            $"{await CountResumptionsAsync(agents.Select(agent => agent.Metrics))} resumptions");
        await Task.WhenAll(agents.Select(agent => agent.Rank.DisposeAsync().AsTask())).WaitAsync(Wait.Limit);
    }

    /// <summary>Goes on until the time is up, the plan has changed, and the largest size has had its turn.</summary>
    private static async Task<(int Calls, int Plans)> CallAsync(Communicator rank)
    {
        var random = new Random(1);
        var clock = Stopwatch.StartNew();
        HashSet<long> revisions = [];
        int[] data = new int[MaxBytes / sizeof(int)];
        for (int call = 0; ; call++)
        {
            int count = call % 16 == 0 ? data.Length : 1 + random.Next(data.Length >> random.Next(20));
            bool sums = random.Next(3) > 0;
            for (int index = 0; index < count; index++)
                data[index] = (index ^ call) + rank.Rank;

            CallResult result = await (sums
                ? rank.AllReduceAsync(data.AsMemory(0, count), Reduction.Sum)
                : rank.BroadcastAsync(data.AsMemory(0, count), root: call % Ranks));

            revisions.Add(result.Revision);
            for (int index = 0; index < count; index++)
            {
                if (data[index] != (sums ? (Ranks * (index ^ call)) + 3 : (index ^ call) + (call % Ranks)))
                    Assert.Fail($"Call {call} of {count} elements is wrong at {index} on rank {rank.Rank}.");
            }
            int[] isOver = [clock.Elapsed > Duration && revisions.Count > 1 && call > 16 ? 1 : 0];
            await rank.AllReduceAsync(isOver, Reduction.Min);
            if (isOver[0] == 1)
                return (2 * (call + 1), revisions.Count);
        }
    }

    private async Task<double> CountResumptionsAsync(IEnumerable<string> addresses)
    {
        using var http = new HttpClient(new SocketsHttpHandler
        {
            UseProxy = false,
            SslOptions = { RemoteCertificateValidationCallback = (_, its, _, _) => its!.GetCertHashString() == issued },
        });
        string[] pages = await Task.WhenAll(addresses.Select(address => http.GetStringAsync($"{address}/metrics")));
        return Regex.Matches(string.Concat(pages), @"\ntutti_agent_link_resumptions_total\{.*\} (\d+)")
            .Sum(match => double.Parse(match.Groups[1].Value, CultureInfo.InvariantCulture));
    }

    private void UseTls()
    {
        var authority = new Authority();
        issued = authority.Issue("tutti", sandbox.PathOf("tls.crt"), sandbox.PathOf("tls.key"));
        File.WriteAllText(sandbox.Variables["TUTTI_TLS_CA"] = sandbox.PathOf("ca.crt"), authority.Pem);
        (sandbox.Variables["TUTTI_TLS_NAME"], security) = ("tutti", "--tls-cert tls.crt --tls-key tls.key");
        options = options with { TlsCa = sandbox.PathOf("ca.crt"), TlsName = "tutti" };
    }

    private async Task<(Communicator Rank, string Metrics)> StartRankAsync(int rank, string server)
    {
        // The direct port is the same number at the advertised address and at the agent's own.
        (TcpProxy control, TcpProxy grpc, TcpProxy direct) =
            (new(server), new(null, $"127.0.1.{rank + 1}"), new(null, $"127.0.1.{rank + 1}"));
        proxies.AddRange(control, grpc, direct);
        string own = $"127.0.2.{rank + 1}";
        TestProcess agent = sandbox.Start(
            $"agent --server {control.Address} --listen {own}:0 --advertise {grpc.Address} " +
            $"--direct-port {direct.Port} --name agent-{rank} --http 127.0.0.1:0 {security}");
        string address = await agent.ReadAsync(@"listening on (?:https://)?(\S+)");
        (grpc.Target, direct.Target) = (address, $"{own}:{direct.Port}");
        string metrics = await agent.ReadAsync(@"on (http\S+)");
        TuttiClient client = await TuttiClient.ConnectAsync(address, options);
        return (await client.JoinAsync("job", rank, Ranks), metrics);
    }

    private async Task<int> ResetAsync(CancellationToken stop)
    {
        var random = new Random(2);
        using var timer = new PeriodicTimer(TimeSpan.FromMilliseconds(100));
        int count = 0;
        while (await timer.WaitForNextTickAsync(CancellationToken.None) && !stop.IsCancellationRequested)
        {
            if (proxies.SelectMany(proxy => proxy.Resets).ToArray() is { Length: > 0 } resets)
            {
                resets[random.Next(resets.Length)]();
                count++;
            }
        }
        return count;
    }

    /// <summary>A change may be refused while an agent is away from the server. The ranks count the others.</summary>
    private async Task ChangePlansAsync(string server, CancellationToken stop)
    {
        string[] algorithms = ["ring", "recursive-doubling", "linear"];
        for (int turn = 0; !stop.IsCancellationRequested; turn++)
        {
            await sandbox.RunAsync(
                $"reconfigure job --collective allreduce --algorithm {algorithms[turn % 3]} --server {server}");
        }
    }
}
