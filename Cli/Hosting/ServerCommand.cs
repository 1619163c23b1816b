using Microsoft.Extensions.Logging;
using Tutti.Cli.Admin;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Cli.Telemetry;
using Tutti.Runtime.Networking;
using Tutti.Server;
using Tutti.Server.Model.Config;

namespace Tutti.Cli.Hosting;

internal static class ServerCommand
{
    private static readonly Setting Listen = new(
        "--listen", "HOST:PORT", $"Where to serve gRPC. Port 0 picks a free one. Default: {AdminClient.DefaultServer}.",
        AdminClient.DefaultServer);

    private static readonly Setting Http = new(
        "--http", "HOST:PORT",
        $"Where to serve REST, probes and metrics, such as 127.0.0.1:{Address.DefaultServerHttpPort}.");

    private static readonly Setting Data =
        new("--data", "DIR", "Where to keep state. Without it, a restart forgets policy, topology and history.");

    private static readonly Setting FormTimeout = new(
        "--form-timeout", "TIME",
        "How long agents have to form a small communicator. Larger ones get longer. Default: 20s.", "20s");

    private static readonly Setting PrepareTimeout = new(
        "--prepare-timeout", "TIME",
        "How long agents have to prepare a small communicator's next plan. Larger ones get longer. Default: 15s.",
        "15s");

    private static readonly Dictionary<string, Setting> ConfigFiles = ConfigText.Kinds.ToDictionary(
        kind => kind,
        kind => new Setting($"--{kind}", "FILE", $"A {kind} file, applied at the start and whenever it changes."));

    public static Command Create()
    {
        var command = new Command("server", "Run the control plane.") { Listen.Option, Http.Option, Data.Option };
        command.Add(PostgresFlag.File.Option, FormTimeout.Option, PrepareTimeout.Option);
        command.Add([ListenerFlags.Tokens.Option, .. ConfigFiles.Values.Select(file => file.Option)]);
        Examples.Add(
            command,
            "tutti server --data state --http 127.0.0.1:7401",
            "tutti server --postgres-file postgres.txt --http 127.0.0.1:7401",
            "tutti server --listen 0.0.0.0:7400 --tokens tokens.yaml --tls-cert tls.crt --tls-key tls.key");
        return command.Serves(ServeAsync);
    }

    private static async Task ServeAsync(ParseResult parsed, ILoggerFactory logs, CancellationToken cancellation)
    {
        string? tokens = ListenerFlags.ReadTokens(parsed);
        string? missing = tokens is null ? "--tokens" : null;
        (string? cert, string? key) = ListenerFlags.ReadTls(parsed);
        var options = new ServerOptions
        {
            Listen = ListenPolicy.Allow(parsed, Listen.Find(parsed)!, missing),
            Http = Http.Find(parsed) is { } http ? ListenPolicy.Allow(parsed, http, missing) : null,
            ExternalUrls = ServiceCommand.ReadExternalUrls(parsed),
            Tokens = tokens,
            TlsCert = cert,
            TlsKey = key,
            DataDirectory = Data.Read(parsed),
            Postgres = PostgresFlag.Read(parsed),
            ConfigFiles = ConfigFiles.Where(file => file.Value.Find(parsed) is not null)
                .ToDictionary(file => file.Key, file => file.Value.Read(parsed)!),
            HeartbeatLimit = ServiceCommand.ReadHeartbeatLimit(parsed),
            FormTimeout = FormTimeout.Find(parsed)!.Duration(min: TimeSpan.FromSeconds(1)),
            PrepareTimeout = PrepareTimeout.Find(parsed)!.Duration(min: TimeSpan.FromSeconds(1)),
        };
        if (options is { DataDirectory: not null, Postgres: not null })
        {
            throw CommandException.BadUsage(
                "The state can be in --data or in PostgreSQL, but not in both. `tutti copy-state` moves it.");
        }

        using MetricsExport? metrics = options.Http is null ? null : new MetricsExport();
        options = options with { Metrics = metrics?.Scrape };
        await using ServerHost server = await ServerHost.StartAsync(options, logs, cancellation);
        Console.WriteLine($"Server listening on {Address.Format(server.Address)}");
        if (server.HttpAddress is { } rest)
        {
            Console.WriteLine($"REST listening on {rest.GetLeftPart(UriPartial.Authority)}");
            Console.WriteLine($"Web page at {rest}");
        }

        await Task.Delay(Timeout.Infinite, cancellation);
    }
}
