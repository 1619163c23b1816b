using Tutti.Cli.Shell;
using Tutti.Runtime.Telemetry;

namespace Tutti.Cli.Processes;

/// <summary>
/// Ends a <see cref="ChildProcess"/> with its parent. The child's standard input is a pipe that closes however the
/// parent ends.
/// </summary>
internal static class ParentPipe
{
    public const string Variable = "TUTTI_LIFELINE";

    /// <summary>How long a process that was told to stop may take.</summary>
    public static readonly TimeSpan Grace = TimeSpan.FromSeconds(3);

    public static bool IsPresent => Environment.GetEnvironmentVariable(Variable) is not null;

    /// <summary>In a child, returns a token that is cancelled when the pipe closes.</summary>
    public static CancellationToken Watch()
    {
        if (!IsPresent)
            return CancellationToken.None;

        Posix.LeaveProcessGroup();
        var closed = new CancellationTokenSource();
        new Thread(() =>
        {
            try
            {
                Console.OpenStandardInput().CopyTo(Stream.Null);
            }
            catch (Exception error)
            {
                Report(error);
            }

            closed.CancelAsync().OnFault(Report);
            Thread.Sleep(Grace);
            Environment.Exit(ExitCode.Terminated);
        })
        { IsBackground = true, Name = "Parent pipe" }.Start();
        return closed.Token;
    }

    private static void Report(Exception error) => Console.Error.WriteLine($"tutti: Unexpected fault: {error}");
}
