using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Tutti.Agent.Tests.Harness;

namespace Tutti.Agent.Tests.Security;

/// <summary>Keeps all that is logged, at every level.</summary>
internal sealed class LogCapture : ILoggerFactory, ILogger
{
    private readonly ConcurrentQueue<string> lines = [];
    private readonly ConcurrentDictionary<string, bool> faults = [];

    public string Text => string.Join('\n', lines);

    public Task UntilAsync(string phrase, int times = 1) => SharedCluster.UntilAsync(
        () => lines.Count(line => line.Contains(phrase, StringComparison.Ordinal)) >= times,
        () => $"'{phrase}' is not {times} times in: {Text}");

    /// <summary>Injects a fault into the code that next logs each of these events.</summary>
    public void ThrowOnceAt(params string[] events) => Array.ForEach(events, name => faults[name] = true);

    public ILogger CreateLogger(string categoryName) => this;

    public bool IsEnabled(LogLevel logLevel) => true;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception,
        Func<TState, Exception?, string> formatter)
    {
        if (faults.TryRemove(eventId.Name ?? "", out _))
            throw new InvalidOperationException($"Injected at {eventId.Name}");
        lines.Enqueue($"{formatter(state, exception)} {exception}");
    }

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    public void Dispose()
    {
    }
}
