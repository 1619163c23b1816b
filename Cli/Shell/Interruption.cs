using System.Runtime.InteropServices;
using Tutti.Runtime.Telemetry;

namespace Tutti.Cli.Shell;

/// <summary>Turns Ctrl-C and SIGTERM into cancellation, so that a command can clean up, but not for ever.</summary>
internal sealed class Interruption : IDisposable
{
    private static readonly TimeSpan CleanUpTimeout = TimeSpan.FromSeconds(15);

    private static Func<Task>? drain;

    private readonly CancellationTokenSource source;
    private readonly PosixSignalRegistration[] registrations;

    public Interruption(CancellationToken other)
    {
        source = CancellationTokenSource.CreateLinkedTokenSource(other);
        registrations =
        [
            PosixSignalRegistration.Create(PosixSignal.SIGINT, signal => Handle(signal, ExitCode.Interrupted)),
            PosixSignalRegistration.Create(PosixSignal.SIGTERM, signal => Handle(signal, ExitCode.Terminated)),
        ];
    }

    public CancellationToken Token => source.Token;

    /// <summary>The exit status for the first signal, or null if none has come.</summary>
    public int? Status { get; private set; }

    /// <summary>Makes the next SIGTERM wait for some work before it cancels. Ctrl-C or a second one does not.</summary>
    public static void DrainOnSigterm(Func<Task> work) => drain = work;

    // The token source is not disposed of, since a signal that is under way may still cancel it.
    public void Dispose() => Array.ForEach(registrations, registration => registration.Dispose());

    private static void Report(Exception error) =>
        Console.Error.WriteLine($"tutti: A fault occurred while it was stopping: {error}");

    private void Handle(PosixSignalContext signal, int status)
    {
        signal.Cancel = true;
        Status ??= status;
        if (Interlocked.Exchange(ref drain, null) is not { } work || signal.Signal != PosixSignal.SIGTERM)
        {
            Cancel(status);
            return;
        }

        Task draining = Task.Run(work);
        draining.OnFault(Report);
        _ = draining.ContinueWith(_ => Cancel(status), TaskScheduler.Default);
    }

    private void Cancel(int status)
    {
        source.CancelAsync().OnFault(Report);
        _ = Task.Delay(CleanUpTimeout).ContinueWith(_ => Environment.Exit(status), TaskScheduler.Default);
    }
}
