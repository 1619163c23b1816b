using Microsoft.Extensions.Logging;
using Serilog.Events;
using Tutti.Cli.Security;
using Tutti.Cli.Shell;
using Tutti.Cli.Telemetry;

namespace Tutti.Cli.Hosting;

/// <summary>The flags and error handling that <c>tutti server</c> and <c>tutti agent</c> share.</summary>
internal static class ServiceCommand
{
    private static readonly Setting LogLevel = Logging.LevelSetting("information");

    private static readonly Setting Format =
        new("--log-format", "FORMAT", "text, or json for one object a line. Default: text.", "text");

    private static readonly Setting ExternalUrl = new(
        "--external-url", "URL", "Where users reach --http by a name or through a proxy. Commas separate several.");

    public static Setting HeartbeatLimit { get; } =
        new("--heartbeat-limit", "TIME", "An agent that is silent for this long counts as lost. Default: 10s.", "10s");

    public static TimeSpan ReadHeartbeatLimit(ParseResult parsed) =>
        HeartbeatLimit.Find(parsed)!.Duration(min: TimeSpan.FromSeconds(1));

    public static Uri[] ReadExternalUrls(ParseResult parsed) => ExternalUrl.Find(parsed) is { } given
        ? [.. given.Text.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries).Select(
            text => Uri.TryCreate(text, UriKind.Absolute, out Uri? url) && url.Scheme is "http" or "https"
                ? url
                : throw (given with { Text = text }).Refuse("is no URL. Give one such as https://tutti.example."))]
        : [];

    /// <summary>Makes a command serve until a signal stops it, which is a success.</summary>
    public static Command Serves(this Command command, Func<ParseResult, ILoggerFactory, CancellationToken, Task> serve)
    {
        command.Add(
            HeartbeatLimit.Option, ExternalUrl.Option, ListenerFlags.TlsCert.Option, ListenerFlags.TlsKey.Option,
            ListenPolicy.Insecure, LogLevel.Option, Format.Option);
        command.SetAction(async (parsed, cancellation) =>
        {
            using ILoggerFactory logs = Logging.Create(
                LogLevel.Find(parsed)!.OneOf<LogEventLevel>(), Format.Find(parsed)!.OneOf<LogFormat>());
            using TraceExport? traces = TraceExport.Start($"tutti-{command.Name}", logs);
            try
            {
                await serve(parsed, logs, cancellation);
            }
            catch (Exception error)
                when (error is OperationCanceledException or IOException && cancellation.IsCancellationRequested)
            {
                // A signal asked the command to stop, which is no error.
            }
            catch (IOException error)
            {
                throw CommandException.Failed(error.Message);
            }
            catch (FormatException error)
            {
                throw CommandException.BadUsage(error.Message);
            }
        });
        return command;
    }
}
