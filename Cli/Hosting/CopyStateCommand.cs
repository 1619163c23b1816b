using Tutti.Cli.Shell;
using Tutti.Server.Store;

namespace Tutti.Cli.Hosting;

internal static class CopyStateCommand
{
    private static readonly Setting Data = new("--data", "DIR", "The data directory of a stopped server. Required.");

    public static Command Create()
    {
        var command = new Command("copy-state", "Copy a server's state from SQLite to an empty PostgreSQL database.")
        {
            Data.Option, PostgresFlag.File.Option,
        };
        Examples.Add(command, "tutti copy-state --data state --postgres-file postgres.txt");
        command.SetAction(Copy);
        return command;
    }

    private static void Copy(ParseResult parsed)
    {
        string directory = Data.Read(parsed)
            ?? throw CommandException.BadUsage("There is nothing to copy from. Give the server's --data.");
        PostgresSettings postgres = PostgresFlag.Read(parsed)
            ?? throw CommandException.BadUsage("There is nothing to copy to. Give --postgres-file or TUTTI_POSTGRES.");
        try
        {
            IEnumerable<string> rows = StateCopy.Run(directory, postgres).Select(each => $"{each.Key} {each.Value}");
            Console.WriteLine($"Copied these rows: {string.Join(", ", rows)}.");
            Console.WriteLine("Start the servers with the connection string in place of --data.");
        }
        catch (IOException error)
        {
            throw CommandException.Failed(error.Message);
        }
    }
}
