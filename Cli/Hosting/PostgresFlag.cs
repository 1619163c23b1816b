using Tutti.Cli.Shell;
using Tutti.Runtime;
using Tutti.Runtime.Networking;
using Tutti.Server.Store;

namespace Tutti.Cli.Hosting;

/// <summary>Finds PostgreSQL's connection string. It is never a flag's value, as other users can see flags.</summary>
internal static class PostgresFlag
{
    private const string Variable = "TUTTI_POSTGRES";

    public static Setting File { get; } =
        new("--postgres-file", "FILE", $"A file that holds a PostgreSQL connection string. Or set {Variable}.");

    /// <summary>Returns null if there is none. The flag beats the variable, which beats any other file.</summary>
    public static PostgresSettings? Read(ParseResult parsed)
    {
        GivenText? given = parsed.GetValue(File.Option) is null ? GivenText.FromVariable(Variable) : null;
        return (given ?? (File.Find(parsed) is { } path ? Load(path) : null))?.As(PostgresSettings.Parse);
    }

    private static GivenText Load(GivenText path)
    {
        try
        {
            return path with { Text = Credentials.Decode(BoundedFile.Read(path.Text)) };
        }
        catch (IOException error)
        {
            // The path is left out, since a user may have given the connection string in its place.
            throw CommandException.BadUsage(
                $"{path.Source}: The file cannot be read: {error.Message}. Give its path, or set {Variable}.");
        }
    }
}
