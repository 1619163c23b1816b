using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;

namespace Tutti.Server.Tests.Harness;

/// <summary>Keeps warnings and errors.</summary>
internal sealed class LogLines : ConcurrentQueue<string>, ILoggerFactory, ILogger
{
    /// <summary>Runs on the thread that logs, so a test can hold the server at an event.</summary>
    public Action<EventId>? OnEvent { get; set; }

    public ILogger CreateLogger(string categoryName) => this;

    public bool IsEnabled(LogLevel logLevel) => logLevel >= LogLevel.Warning;

    public void Log<TState>(
        LogLevel logLevel, EventId eventId, TState state, Exception? exception,
        Func<TState, Exception?, string> formatter)
    {
        Enqueue($"{formatter(state, exception)} {exception}");
        OnEvent?.Invoke(eventId);
    }

    public IDisposable? BeginScope<TState>(TState state)
        where TState : notnull => null;

    public void AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    public void Dispose() => Clear();
}
