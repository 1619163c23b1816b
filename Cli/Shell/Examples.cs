using System.CommandLine.Help;
using System.CommandLine.Invocation;
using System.Runtime.CompilerServices;

namespace Tutti.Cli.Shell;

/// <summary>Prints the usual help, and then the command's examples.</summary>
internal sealed class Examples(SynchronousCommandLineAction help) : SynchronousCommandLineAction
{
    private static readonly ConditionalWeakTable<Command, string[]> OfCommand = [];

    public override bool ClearsParseErrors => true;

    public static void Add(Command command, params string[] lines) => OfCommand.Add(command, lines);

    public static void ShowInHelp(RootCommand root)
    {
        HelpOption option = root.Options.OfType<HelpOption>().Single();
        option.Action = new Examples((SynchronousCommandLineAction)option.Action!);
    }

    public override int Invoke(ParseResult parseResult)
    {
        int status = help.Invoke(parseResult);
        if (OfCommand.TryGetValue(parseResult.CommandResult.Command, out string[]? lines))
            parseResult.InvocationConfiguration.Output.WriteLine(string.Join("\n  ", ["Examples:", .. lines]));
        return status;
    }
}
