namespace Tutti.Cli.Shell;

/// <summary>Ends a command with a message for the user, and no stack trace.</summary>
internal sealed class CommandException(int exitCode, string message) : Exception(message)
{
    public int ExitCode { get; } = exitCode;

    public static CommandException BadUsage(string message) => new(Shell.ExitCode.BadUsage, message);

    public static CommandException Failed(string message) => new(Shell.ExitCode.Failed, message);
}
