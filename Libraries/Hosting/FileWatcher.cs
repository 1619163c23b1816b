using Google.Protobuf;
using Tutti.Runtime;
using Tutti.Runtime.Telemetry;

namespace Tutti.Hosting;

/// <summary>Polls the files that were read through it, and asks for a reload when their contents change.</summary>
/// <remarks>File system notifications are not used, since they miss the links that Kubernetes swaps.</remarks>
/// <param name="time">Paces the polls.</param>
/// <param name="log">Gets each reload, and its problems.</param>
/// <param name="allowPipes">
/// Secrets may come through a pipe. It must be false if an empty file is valid, since a drained pipe reads as one.
/// </param>
internal sealed class FileWatcher(TimeProvider time, ILogger log, bool allowPipes = true) : IDisposable
{
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(0.5);

    private readonly PeriodicTimer timer = new(Period, time);

    // The files as the latest load read them, and as the latest poll found them.
    private Dictionary<string, Snapshot> loaded = [];
    private Dictionary<string, Snapshot> polled = [];

    /// <summary>Loads something now and after each change. A bad change leaves the last good one in force.</summary>
    /// <param name="subject">What the log calls the thing that is loaded.</param>
    /// <param name="load">Reads its files with the given function, and throws an IOException if they are bad.</param>
    /// <exception cref="IOException">The first load failed.</exception>
    public void Follow(string subject, Action<Func<string, byte[]>> load)
    {
        load(Read);
        Start(_ =>
        {
            try
            {
                load(Read);
                log.Reloaded(subject);
            }
            catch (Exception error)
            {
                // Only Tutti's own messages are sure to hold no secret from the file.
                log.NotReloaded(
                    subject, error is IOException ? error.Message : $"{error.GetType().Name}\n{error.StackTrace}");
            }

            return Task.CompletedTask;
        });
    }

    /// <summary>Reads a file and watches it. Call this only before <see cref="Start"/> or during a reload.</summary>
    /// <exception cref="IOException">As for <see cref="BoundedFile.Read(string)"/>.</exception>
    public byte[] Read(string path)
    {
        Snapshot file = loaded[path] = polled.GetValueOrDefault(path) ?? TakeSnapshot(path);
        return file.Content?.ToByteArray() ?? throw new IOException(file.Problem);
    }

    /// <param name="reload">Reads the files again. Its argument is true if they have not changed.</param>
    /// <param name="needsRetry">Whether to reload although nothing has changed.</param>
    public void Start(Func<bool, Task> reload, Func<bool>? needsRetry = null) =>
        log.Observe("watching files", Task.Run(async () =>
        {
            while (await timer.WaitForNextTickAsync())
            {
                Dictionary<string, Snapshot> previous = polled;
                polled = loaded.Keys.ToDictionary(path => path, TakeSnapshot);
                bool isRetry = Matches(loaded);

                // Two polls must agree, or a half-written file could pass for a whole one.
                if (Matches(previous) && (!isRetry || needsRetry?.Invoke() == true))
                {
                    loaded = [];
                    await reload(isRetry);
                }
            }
        }));

    public void Dispose() => timer.Dispose();

    private bool Matches(Dictionary<string, Snapshot> files) =>
        polled.All(file => file.Value == files.GetValueOrDefault(file.Key));

    private Snapshot TakeSnapshot(string path)
    {
        try
        {
            return new(UnsafeByteOperations.UnsafeWrap(BoundedFile.Read(path, allowPipes)), Problem: null);
        }
        catch (IOException error)
        {
            return new(Content: null, error.Message);
        }
    }

    private sealed record Snapshot(ByteString? Content, string? Problem);
}
