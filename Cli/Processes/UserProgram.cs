using System.ComponentModel;
using System.Diagnostics;
using Tutti.Cli.Shell;
using Tutti.Collectives.Text;

namespace Tutti.Cli.Processes;

/// <summary>
/// One copy of the program that <c>tutti run</c> was given. It writes straight to this process's output.
/// </summary>
internal sealed class UserProgram : IRunningProcess
{
    private readonly Process process;

    public UserProgram(
        string name, string[] command, IReadOnlyDictionary<string, string> variables, bool readsInput,
        ChildSupervisor supervisor)
    {
        Name = name;
        var start = new ProcessStartInfo(command[0], command[1..]) { RedirectStandardInput = !readsInput };
        foreach ((string variable, string value) in variables)
            start.Environment[variable] = value;
        try
        {
            process = Process.Start(start)!;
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

        supervisor.Watch(process.Id);
        if (!readsInput)
            process.StandardInput.Close();
        Exit = WaitAsync(supervisor);
    }

    public string Name { get; }

    public Task<int> Exit { get; }

    public Task StopAsync()
    {
        if (!process.HasExited)
            ProcessTree.AskToEnd(process.Id);
        return process.KillAfterGraceAsync(Exit);
    }

    private async Task<int> WaitAsync(ChildSupervisor supervisor)
    {
        int status = await process.ExitCodeAsync();
        supervisor.Unwatch(process.Id);
        ProcessTree.RemoveRuntimeFiles(process.Id);
        return status;
    }
}
