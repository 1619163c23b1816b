using System.Globalization;
using System.Text.Json;
using Serilog.Events;
using Serilog.Formatting;
using Serilog.Formatting.Display;
using Serilog.Formatting.Json;

namespace Tutti.Cli.Telemetry;

/// <summary>Writes an event as one line of JSON, with the keys that log collectors look for.</summary>
internal sealed class JsonLogFormatter : ITextFormatter
{
    private readonly MessageTemplateTextFormatter sentences = new("{Message:lj}", CultureInfo.InvariantCulture);
    private readonly JsonValueFormatter values = new(typeTagName: null);

    public void Format(LogEvent logEvent, TextWriter output)
    {
        using var message = new StringWriter();
        sentences.Format(logEvent, message);

        output.Write($"{{\"time\":\"{logEvent.Timestamp.UtcDateTime:O}\"");
        Write("level", new ScalarValue(logEvent.Level.ToString().ToLowerInvariant()));
        Write("message", new ScalarValue(message.ToString()));

        // The request's properties are left out, since they name whichever request last woke the control loop.
        foreach ((string name, LogEventPropertyValue value) in logEvent.Properties)
        {
            if (name == "EventId")
                Write("event", (value as StructureValue)?.Properties.FirstOrDefault(id => id.Name == "Name")?.Value);
            else if (name is not ("RequestId" or "RequestPath" or "ConnectionId"))
                Write(name == "SourceContext" ? "source" : JsonNamingPolicy.CamelCase.ConvertName(name), value);
        }

        Write("exception", new ScalarValue(logEvent.Exception?.ToString()));
        output.WriteLine('}');

        void Write(string key, LogEventPropertyValue? value)
        {
            if (value is null or ScalarValue { Value: null })
                return;
            output.Write(',');
            JsonValueFormatter.WriteQuotedJsonString(key, output);
            output.Write(':');
            values.Format(value, output);
        }
    }
}
