using Microsoft.Extensions.Logging;
using Tutti.Runtime;

namespace Tutti.Hosting;

/// <summary>Loads something from files, and again when they change. A bad change leaves the last in force.</summary>
/// <remarks>It compares contents, since notifications miss the links that Kubernetes swaps.</remarks>
internal sealed class FileWatcher : IDisposable
{
    private static readonly TimeSpan Period = TimeSpan.FromSeconds(0.5);

    private readonly Lock gate = new();
    private readonly Dictionary<string, byte[]?> seen = [];
    private readonly string subject;
    private readonly Action<Func<string, byte[]>> load;
    private readonly ILogger log;
    private readonly ITimer timer;
    private bool isDue;

    /// <param name="subject">What the log calls it.</param>
    /// <param name="load">Reads its files with the function given, and throws an IOException if they are bad.</param>
    /// <param name="time">Paces the looking.</param>
    /// <param name="log">Hears of each change.</param>
    /// <exception cref="IOException">The first load failed.</exception>
    public FileWatcher(string subject, Action<Func<string, byte[]>> load, TimeProvider time, ILogger log)
    {
        (this.subject, this.load, this.log) = (subject, load, log);
        load(Read);
        timer = time.CreateTimer(_ => Look(), state: null, Period, Period);
    }

    public void Dispose() => timer.Dispose();

    private byte[] Read(string path)
    {
        seen[path] = null;
        return seen[path] = BoundedFile.Read(path);
    }

    private bool HasChanged(string path)
    {
        byte[]? before = seen[path];
        try
        {
            byte[] now = Read(path);
            return before is null || !now.AsSpan().SequenceEqual(before);
        }
        catch (IOException)
        {
            return before is not null;
        }
    }

    private void Look()
    {
        if (!gate.TryEnter())
            return;
        try
        {
            // Files must stand still for a period: half of a file of tokens would revoke the other half.
            bool wasDue = isDue;
            isDue = seen.Keys.ToList().FindAll(HasChanged).Count > 0;
            if (!wasDue || isDue)
                return;
            seen.Clear();
            load(Read);
            log.Reloaded(subject);
        }
        catch (Exception error)
        {
            // Nothing in a file may end the process, and only Tutti's own messages are sure to hold no secret.
            log.NotReloaded(
                subject, error is IOException ? error.Message : $"{error.GetType().Name}\n{error.StackTrace}");
        }
        finally
        {
            gate.Exit();
        }
    }
}
