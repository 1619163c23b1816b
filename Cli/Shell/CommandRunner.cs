using System.CommandLine.Invocation;
using System.CommandLine.Parsing;
using Tutti.Collectives.Text;
using Token = Tutti.Runtime.Security.Token;

namespace Tutti.Cli.Shell;

/// <summary>Turns a command line into an exit status, and errors into messages.</summary>
internal static class CommandRunner
{
    public static async Task<int> RunAsync(RootCommand root, string[] args, CancellationToken cancellation)
    {
        // The parser would repeat a secret in an error, or take it for an argument.
        if (args.TakeWhile(word => word != "--").Select(word => word.Split('=')[0])
            .FirstOrDefault(word => word is "--token" or "--postgres") is { } flag)
        {
            await Console.Error.WriteLineAsync(
                $"tutti: There is no {flag}, as other users can see flags. " +
                $"Set TUTTI_{flag[2..].ToUpperInvariant()}, or give {flag}-file.");
            return ExitCode.BadUsage;
        }

        // Without response files, an argument of the user's program may begin with "@".
        ParseResult parsed = root.Parse(args is [] ? ["--help"] : args, new() { ResponseFileTokenReplacer = null });
        if (parsed.Errors.Count > 0)
            return Refuse(parsed);

        // Only an asynchronous command can be cancelled. A signal ends any other at once, as it does by default.
        using Interruption? interruption =
            parsed.Action is AsynchronousCommandLineAction ? new Interruption(cancellation) : null;
        try
        {
            var invocation = new InvocationConfiguration
            {
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = null,
            };
            return await parsed.InvokeAsync(invocation, interruption?.Token ?? cancellation);
        }
        catch (CommandException error)
        {
            await Console.Error.WriteLineAsync($"tutti: {Token.Hide(error.Message)}");
            return error.ExitCode;
        }
        catch (Exception error) when (error.GetBaseException() is OutOfMemoryException
            || error is AggregateException { InnerException: OutOfMemoryException })
        {
            string memory = Quantity.FormatSize(GC.GetGCMemoryInfo().TotalAvailableMemoryBytes);
            await Console.Error.WriteLineAsync(
                $"tutti: This needs more than the {memory} of memory that it may use. Ask for less, or give it more.");
            return ExitCode.BadUsage;
        }
        catch (OperationCanceledException)
        {
            return interruption?.Status ?? ExitCode.Interrupted;
        }
    }

    private static int Refuse(ParseResult parsed)
    {
        Command command = parsed.CommandResult.Command;
        string[] known =
        [
            .. command.Subcommands.Where(each => !each.Hidden).Select(each => each.Name),
            .. command.Options.Where(each => !each.Hidden).SelectMany(each => each.Aliases.Append(each.Name)),
        ];
        foreach (ParseError error in parsed.Errors.DistinctBy(error => error.Message))
            Console.Error.WriteLine($"tutti: {Token.Hide(error.Message)}");
        if (parsed.UnmatchedTokens is [var stray, ..] && Suggestion.Nearest(stray, known) is { } nearest)
            Console.Error.WriteLine($"Did you mean '{nearest}'?");
        Console.Error.WriteLine($"See `tutti {(command is RootCommand ? "" : $"{command.Name} ")}--help`.");
        return ExitCode.BadUsage;
    }
}
