using System.Net;
using Google.Api;
using Google.Protobuf;
using Grpc.Net.Client;
using Microsoft.Extensions.Time.Testing;
using Tutti.Server.Store;
using Tutti.Tests.Harness;

namespace Tutti.Server.Tests.Harness;

/// <summary>A real server on a fake clock, for scripted agents to talk to.</summary>
public abstract class TestCluster : IAsyncLifetime
{
    internal static readonly IPEndPoint FreePort = new(IPAddress.Loopback, 0);

    private readonly DirectoryInfo root = Directory.CreateTempSubdirectory("tutti-server-");
    private readonly List<FakeAgent> agents = [];
    private int runs;

    internal FakeTimeProvider Time { get; } = new(new DateTimeOffset(2030, 1, 1, 0, 0, 0, TimeSpan.Zero));

    internal LogLines Log { get; } = [];

    internal ServerHost Server { get; private set; } = null!;

    internal GrpcChannel Channel { get; private set; } = null!;

    internal AdminService.AdminServiceClient Admin => new(Channel);

    internal string DataDirectory => Path.Combine(root.FullName, $"{runs}");

    /// <summary>The heartbeat limit is long, so that tests can advance the clock without sending heartbeats.</summary>
    internal virtual ServerOptions Options => new()
    {
        Listen = FreePort,
        DataDirectory = DataDirectory,
        Time = Time,
        HeartbeatLimit = TimeSpan.FromHours(1),
        SynthesisAge = TimeSpan.MaxValue,
    };

    public async Task InitializeAsync()
    {
        Server = await ServerHost.StartAsync(Options, Log);
        await UntilLeadingAsync();
        Channel = GrpcChannel.ForAddress(
            Server.Address, new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
    }

    public async Task DisposeAsync()
    {
        await StopAsync();
        root.Delete(recursive: true);
    }

    internal static async Task<string> RefusedAsync<T>(StatusCode code, AsyncUnaryCall<T> call)
    {
        RpcException error =
            await Assert.ThrowsAsync<RpcException>(() => call.ResponseAsync.WaitAsync(FakeAgent.MaxWait));
        Assert.True(error.StatusCode == code, error.Message);
        return error.Status.Detail;
    }

    /// <summary>Starts a server on the files as they are now, which is all that a killed one leaves.</summary>
    internal async Task CrashAndRestartAsync()
    {
        string[] files = Options.Postgres is null ? Directory.GetFiles(DataDirectory) : [];
        runs++;
        Directory.CreateDirectory(DataDirectory);
        foreach (string file in files)
            File.Copy(file, Path.Combine(DataDirectory, Path.GetFileName(file)));
        await StopAsync();
        await InitializeAsync();
    }

    /// <summary>Changes the database while the server is stopped.</summary>
    internal async Task RestartAsync(Action<Database> change)
    {
        await StopAsync();
        using (Database database = Options.Postgres is { } postgres
            ? PostgresDatabase.Open(postgres, "the test", PostgresSchema.Migrations)
            : SqliteDatabase.Open(DataDirectory, SqliteSchema.Migrations))
        {
            await Wait.UntilAsync(() => Task.FromResult(database.TryLead() is null));
            change(database);
        }

        await InitializeAsync();
    }

    internal Task UntilLeadingAsync() => Wait.UntilAsync(() => Task.FromResult(Server.Leadership.Plane is not null));

    /// <summary>Returns the body of <c>/readyz</c>, after checking that its status agrees.</summary>
    internal async Task<string> ReadinessAsync(ServerHost? server = null)
    {
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        using HttpResponseMessage answer = await client.GetAsync(new Uri((server ?? Server).HttpAddress!, "readyz"));
        string text = await answer.Content.ReadAsStringAsync();
        Assert.Equal(text == "ok\n" ? HttpStatusCode.OK : HttpStatusCode.ServiceUnavailable, answer.StatusCode);
        return text;
    }

    internal SqlStore StoreOn(Database database) => new(database, Time, Log.CreateLogger("Tutti.Server"));

    /// <summary>Runs SQL on the server's own connection.</summary>
    internal Task ExecuteAsync(FormattableString sql) =>
        Server.Plane.Loop.RunAsync(() => ((Database)Server.Plane.Lease).Execute(sql));

    internal FakeAgent NewAgent(string name, string? rack = null, ulong incarnation = 1)
    {
        agents.Add(new FakeAgent(this, name, rack, incarnation));
        return agents[^1];
    }

    internal async Task<FakeAgent[]> AttachAsync(int count) =>
        await Task.WhenAll(Enumerable.Range(0, count).Select(index => NewAgent($"a{index}").AttachAsync()));

    /// <summary>Starts a communicator with rank i on agent i.</summary>
    internal static async Task<Form> StartAsync(string name, params FakeAgent[] agents)
    {
        foreach ((int rank, FakeAgent agent) in agents.Index())
            await agent.JoinAsync(name, rank, agents.Length);
        Form[] forms = await Task.WhenAll(agents.Select(agent => agent.AcceptFormAsync()));
        await Task.WhenAll(agents.Select(agent => agent.ExpectAsync(order => order.Start)));
        return forms[0];
    }

    /// <summary>Takes agents through a whole change of plan.</summary>
    internal static async Task<Plan> FollowChangeAsync(params FakeAgent[] agents)
    {
        Prepare[] offers = await Task.WhenAll(agents.Select(agent => agent.AcceptPrepareAsync()));
        await Task.WhenAll(agents.Select(agent => agent.CompleteCutAsync()));
        return offers[0].Plan;
    }

    internal async Task<CommunicatorInfo> InfoAsync(string name) =>
        (await Admin.GetCommunicatorAsync(new() { Name = name })).Communicator;

    internal AsyncUnaryCall<ApplyConfigResponse> Apply(string kind, string text, bool dryRun = false) =>
        Admin.ApplyConfigAsync(
            new() { Kind = kind, File = new HttpBody { Data = ByteString.CopyFromUtf8(text) }, DryRun = dryRun });

    /// <summary>Advances the clock once the server has dealt with all that an agent has sent.</summary>
    internal async Task AdvanceAsync(FakeAgent agent, TimeSpan span)
    {
        await agent.SyncAsync();
        Time.Advance(span);
    }

    private async Task StopAsync()
    {
        await Server.DisposeAsync();
        agents.ForEach(agent => agent.Dispose());
        Channel.Dispose();
    }
}
