using System.Globalization;
using Microsoft.Extensions.Logging;
using Serilog;
using Serilog.Events;
using Serilog.Extensions.Logging;
using Serilog.Formatting;
using Serilog.Formatting.Display;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Telemetry;

internal enum LogFormat
{
    Text,
    Json,
}

/// <summary>Sets up logging to standard error, so that standard output holds only results.</summary>
internal static class Logging
{
    private const string Line = "{UtcTimestamp:yyyy-MM-ddTHH:mm:ss.fff}Z {Level:u3} {Message:lj}{NewLine}{Exception}";

    public static Setting LevelSetting(string fallback) => new(
        "--log-level", "LEVEL", $"verbose, debug, information, warning, error or fatal. Default: {fallback}.",
        fallback);

    public static ILoggerFactory Create(LogEventLevel level, LogFormat format = LogFormat.Text)
    {
        ITextFormatter formatter = format == LogFormat.Json
            ? new JsonLogFormatter()
            : new MessageTemplateTextFormatter(Line, CultureInfo.InvariantCulture);
        LogEventLevel frameworks = level is LogEventLevel.Debug or LogEventLevel.Information
            ? LogEventLevel.Warning
            : level;
        Serilog.Core.Logger logger = new LoggerConfiguration()
            .MinimumLevel.Is(level)
            .MinimumLevel.Override("Microsoft", frameworks)
            .MinimumLevel.Override("Grpc", frameworks)
            .WriteTo.Console(formatter, standardErrorFromLevel: LogEventLevel.Verbose)
            .CreateLogger();
        return new SerilogLoggerFactory(logger, dispose: true);
    }
}
