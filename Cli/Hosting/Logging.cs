using System.Globalization;
using Microsoft.Extensions.Logging;
using Serilog;
using Serilog.Events;
using Serilog.Extensions.Logging;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Hosting;

/// <summary>Logs go to standard error, so that standard output holds only results.</summary>
internal static class Logging
{
    public static Setting LevelSetting(string fallback) =>
        new(
            "--log-level",
            "LEVEL",
            $"verbose, debug, information, warning, error or fatal. Default: {fallback}.",
            fallback);

    public static ILoggerFactory Create(LogEventLevel level)
    {
        LogEventLevel frameworks = level is LogEventLevel.Debug or LogEventLevel.Information
            ? LogEventLevel.Warning
            : level;
        Serilog.Core.Logger logger = new LoggerConfiguration()
            .MinimumLevel.Is(level)
            .MinimumLevel.Override("Microsoft", frameworks)
            .MinimumLevel.Override("Grpc", frameworks)
            .WriteTo.Console(
                outputTemplate: "{UtcTimestamp:yyyy-MM-ddTHH:mm:ss.fff}Z {Level:u3} {Message:lj}{NewLine}{Exception}",
                formatProvider: CultureInfo.InvariantCulture,
                standardErrorFromLevel: LogEventLevel.Verbose)
            .CreateLogger();
        return new SerilogLoggerFactory(logger, dispose: true);
    }
}
