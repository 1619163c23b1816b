namespace Tutti.Cli.Shell;

/// <summary>Ends a command with a message for the user, and no stack trace.</summary>
internal sealed class CommandException(int exitCode, string message) : Exception(message)
{
    public int ExitCode { get; } = exitCode;

    public static CommandException BadUsage(string message) => new(Shell.ExitCode.BadUsage, message);

    public static CommandException Failed(string message) => new(Shell.ExitCode.Failed, message);

    /// <summary>Loads files that the user has named, and reports a bad one as bad usage.</summary>
    public static T Loading<T>(Func<T> load)
    {
        try
        {
            return load();
        }
        catch (IOException error)
        {
            throw BadUsage(error.Message);
        }
    }
}
