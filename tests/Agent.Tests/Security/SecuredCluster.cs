using System.Net;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Http;
using Tutti.Agent.Tests.Harness;
using Tutti.Runtime.Networking;
using Tutti.Sdk;
using Tutti.Server;
using Tutti.V1;

namespace Tutti.Agent.Tests.Security;

/// <summary>A server with tokens and two agents. It ends by checking that no token was logged.</summary>
internal sealed class SecuredCluster : IAsyncDisposable
{
    public const string HostName = "tutti.test";

    private static readonly IPEndPoint FreePort = new(IPAddress.Loopback, 0);

    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-secured-");
    private readonly Stack<Func<ValueTask>> teardown = [];
    private readonly Dictionary<string, string> secrets = [];
    private readonly bool usesTls;

    private SecuredCluster(bool usesTls) => this.usesTls = usesTls;

    /// <summary>The entries of the tokens file, by name.</summary>
    public Dictionary<string, string> Roles { get; } = new()
    {
        ["admin"] = "admin",
        ["viewer"] = "viewer",
        ["agent"] = "agent",
        ["red"] = "tenant, tenant: red",
        ["blue"] = "tenant, tenant: blue",
    };

    public LogCapture Log { get; } = new();

    public Authority Authority { get; } = new();

    public ServerHost Server { get; private set; } = null!;

    public List<EmbeddedAgent> Agents { get; } = [];

    public string Thumbprint { get; private set; } = "";

    public ServerOptions ServerOptions => new()
    {
        Listen = FreePort,
        Http = FreePort,
        Metrics = Metrics,
        DataDirectory = PathOf("data"),
        Tokens = PathOf("tokens.yaml"),
        TlsCert = IfTls("tls.crt"),
        TlsKey = IfTls("tls.key"),
    };

    public AgentOptions AgentOptions => new()
    {
        Server = $"127.0.0.1:{Server.Address.Port}",
        Http = FreePort,
        Metrics = Metrics,
        Operators = [new Results.OperatorTests.Append()],
        TokenFile = PathOf("agent.token"),
        TlsCa = IfTls("ca.crt"),
        TlsName = HostName,
        TlsCert = IfTls("tls.crt"),
        TlsKey = IfTls("tls.key"),
    };

    public static async Task<SecuredCluster> StartAsync(bool usesTls = false)
    {
        var cluster = new SecuredCluster(usesTls);
        cluster.WriteTokens();
        cluster.IssueCertificate();
        File.WriteAllText(cluster.PathOf("ca.crt"), cluster.Authority.Pem);
        File.WriteAllText(cluster.PathOf("agent.token"), cluster.TokenOf("agent"));
        await cluster.StartServerAsync(cluster.ServerOptions);
        while (cluster.Agents.Count < 2)
            cluster.Agents.Add(await cluster.StartAgentAsync(cluster.AgentOptions));
        return cluster;
    }

    public static async Task<string> RefusedAsync<T>(StatusCode code, AsyncUnaryCall<T> call)
    {
        RpcException error = await Assert.ThrowsAsync<RpcException>(() => call.ResponseAsync);
        Assert.True(error.StatusCode == code, error.Message);
        return error.Status.Detail;
    }

    public string PathOf(string file) => Path.Combine(folder.FullName, file);

    /// <summary>A name that is not in the file gets a token too, which nobody accepts.</summary>
    public string TokenOf(string name) =>
        secrets.TryGetValue(name, out string? token) ? token : secrets[name] = $"{Guid.NewGuid():N}";

    public void WriteTokens() => File.WriteAllLines(PathOf("tokens.yaml"),
    [
        "version: 1",
        "tokens:",
        .. Roles.Select(entry => $"- {{name: {entry.Key}, token: {TokenOf(entry.Key)}, role: {entry.Value}}}"),
    ]);

    public void IssueCertificate() => Thumbprint = Authority.Issue(HostName, PathOf("tls.crt"), PathOf("tls.key"));

    public async Task StartServerAsync(ServerOptions options)
    {
        Server = await ServerHost.StartAsync(options, Log);
        teardown.Push(Server.DisposeAsync);
    }

    public async Task<EmbeddedAgent> StartAgentAsync(AgentOptions options) =>
        Own(await EmbeddedAgent.StartAsync(options, Log));

    /// <summary>Without a name, there is no token.</summary>
    public Credentials CredentialsOf(string? name) =>
        Credentials.Of(name is null ? "" : TokenOf(name), "", IfTls("ca.crt"), HostName);

    public GrpcChannel Dial(string? name, Uri address)
    {
        GrpcChannel channel = CredentialsOf(name).Open(address);
        teardown.Push(() =>
        {
            channel.Dispose();
            return default;
        });
        return channel;
    }

    public AdminService.AdminServiceClient As(string name) => new(Dial(name, Server.Address));

    public ConnectOptions OptionsOf(string name) =>
        new() { Token = TokenOf(name), TlsCa = IfTls("ca.crt"), TlsName = HostName };

    public async Task<TuttiClient> ConnectAsync(string name, int agent = 0, bool sharesMemory = true) => Own(
        await TuttiClient.ConnectAsync(Agents[agent].Address, OptionsOf(name) with { ShareMemory = sharesMemory }));

    /// <summary>A rank on each agent. The first shares memory with it.</summary>
    public async Task<Communicator[]> JoinAsync(string name, string communicator)
    {
        TuttiClient[] clients = [await ConnectAsync(name, 0), await ConnectAsync(name, 1, sharesMemory: false)];
        return await Task.WhenAll(clients.Select((client, rank) => client.JoinAsync(communicator, rank, 2)))
            .WaitAsync(SharedCluster.MaxWait);
    }

    public async ValueTask DisposeAsync()
    {
        while (teardown.TryPop(out Func<ValueTask>? close))
        {
            // Closing a communicator that has failed throws its error once more.
            Exception? error = await Record.ExceptionAsync(() => close().AsTask().WaitAsync(SharedCluster.MaxWait));
            Assert.True(error is null or TuttiException, $"{error}");
        }

        folder.Delete(recursive: true);
        Assert.All(secrets.Values, token => Assert.DoesNotContain(token, Log.Text, StringComparison.Ordinal));
    }

    private static Task Metrics(HttpContext context) => context.Response.WriteAsync("# none\n");

    private string IfTls(string file) => usesTls ? PathOf(file) : "";

    private T Own<T>(T part)
        where T : IAsyncDisposable
    {
        teardown.Push(part.DisposeAsync);
        return part;
    }
}
