namespace Tutti.Cli.Shell;

internal static class ExitCode
{
    public const int Success = 0;
    public const int Failed = 1;
    public const int BadUsage = 2;

    /// <summary>The status that shells report for a command that Ctrl-C ended.</summary>
    public const int Interrupted = 130;

    /// <summary>The status that shells report for a command that SIGTERM ended.</summary>
    public const int Terminated = 143;
}
