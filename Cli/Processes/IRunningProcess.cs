using System.Diagnostics;

namespace Tutti.Cli.Processes;

/// <summary>A process that this one started.</summary>
internal interface IRunningProcess
{
    /// <summary>The name in messages, such as "rank 2".</summary>
    string Name { get; }

    /// <summary>The exit status, which is 128 plus the signal's number if a signal ended the process.</summary>
    Task<int> Exit { get; }

    /// <summary>Asks the process to end, and kills it if it does not.</summary>
    Task StopAsync();
}

internal static class ProcessEnding
{
    public static async Task<int> ExitCodeAsync(this Process process)
    {
        await process.WaitForExitAsync();
        return process.ExitCode;
    }

    public static async Task KillAfterGraceAsync(this Process process, Task exit)
    {
        if (await Task.WhenAny(exit, Task.Delay(ParentPipe.Grace)) == exit)
            return;
        ProcessTree.Kill(process.Id);
        await Task.WhenAny(exit, Task.Delay(ParentPipe.Grace));
    }
}
