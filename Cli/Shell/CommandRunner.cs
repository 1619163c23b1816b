using System.CommandLine;

namespace Tutti.Cli.Shell;

/// <summary>Turns a command line into an exit status, and errors into messages.</summary>
internal static class CommandRunner
{
    public static async Task<int> RunAsync(RootCommand root, string[] args)
    {
        try
        {
            // Without response files, an argument of the user's program may begin with "@".
            ParseResult parsed = root.Parse(args, new ParserConfiguration { ResponseFileTokenReplacer = null });
            if (parsed.Errors.Count > 0)
            {
                await parsed.InvokeAsync(new InvocationConfiguration { Output = Console.Error });
                return ExitCode.BadUsage;
            }

            return await parsed.InvokeAsync(new InvocationConfiguration
            {
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = TimeSpan.FromSeconds(15),
            });
        }
        catch (CommandException error)
        {
            await Console.Error.WriteLineAsync($"tutti: {error.Message}");
            return error.ExitCode;
        }
        catch (OperationCanceledException)
        {
            return ExitCode.Interrupted;
        }
    }
}
