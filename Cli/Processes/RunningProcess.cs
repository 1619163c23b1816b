using System.Diagnostics;

namespace Tutti.Cli.Processes;

/// <summary>A process that this one started.</summary>
internal abstract class RunningProcess(string name, Process process)
{
    /// <summary>The name in messages, such as "rank 2".</summary>
    public string Name => name;

    /// <summary>The exit status, which is 128 plus the signal's number if a signal ended the process.</summary>
    public Task<int> Exit { get; protected init; } = WaitAsync(process);

    protected Process Process { get; } = process;

    /// <summary>Asks the process to end, and kills it if it does not.</summary>
    public async Task StopAsync()
    {
        AskToEnd();
        if (await Task.WhenAny(Exit, Task.Delay(ParentPipe.Grace)) == Exit)
            return;
        ProcessTree.Kill(Process.Id);
        await Task.WhenAny(Exit, Task.Delay(ParentPipe.Grace));
    }

    protected static Process Start(ProcessStartInfo start, IEnumerable<KeyValuePair<string, string>> variables)
    {
        foreach ((string variable, string value) in variables)
            start.Environment[variable] = value;
        return Process.Start(start)!;
    }

    protected abstract void AskToEnd();

    private static async Task<int> WaitAsync(Process process)
    {
        await process.WaitForExitAsync();
        return process.ExitCode;
    }
}
