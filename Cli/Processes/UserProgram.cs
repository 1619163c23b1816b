using System.ComponentModel;
using System.Diagnostics;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Processes;

/// <summary>
/// One copy of the program that <c>tutti run</c> was given. It writes straight to this process's output.
/// </summary>
internal sealed class UserProgram : RunningProcess
{
    public UserProgram(
        string name, string[] command, IReadOnlyDictionary<string, string> variables, bool readsInput,
        ChildSupervisor supervisor)
        : base(name, Start(command, variables.Append(supervisor.Tag), readsInput))
    {
        supervisor.Watch(Process.Id);
        if (!readsInput)
            Process.StandardInput.Close();
        Exit = CleanUpAsync(Exit, supervisor);
    }

    protected override void AskToEnd()
    {
        if (!Process.HasExited)
            ProcessTree.AskToEnd(Process.Id);
    }

    private static Process Start(string[] command, IEnumerable<KeyValuePair<string, string>> variables, bool readsInput)
    {
        try
        {
            return Start(new(command[0], command[1..]) { RedirectStandardInput = !readsInput }, variables);
        }
        catch (Exception error) when (error is Win32Exception or InvalidOperationException)
        {
            string cause = error is Win32Exception { NativeErrorCode: > 0 and var code }
                ? new Win32Exception(code).Message
                : error.Message;
            throw CommandException.BadUsage(
                $"Cannot start {Names.Quote(command[0])}: {cause.TrimEnd('.')}. " +
                "After --, name an executable file or a command on the PATH.");
        }
    }

    private async Task<int> CleanUpAsync(Task<int> exit, ChildSupervisor supervisor)
    {
        int status = await exit;
        supervisor.Unwatch(Process.Id);
        ProcessTree.RemoveRuntimeFiles(Process.Id);
        return status;
    }
}
