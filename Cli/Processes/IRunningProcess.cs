using System.Diagnostics;

namespace Tutti.Cli.Processes;

/// <summary>A process that this one started.</summary>
internal interface IRunningProcess
{
    /// <summary>What messages call it, such as "rank 2".</summary>
    string Name { get; }

    /// <summary>Its exit status: 128 and the signal's number, if a signal ended it.</summary>
    Task<int> Exit { get; }

    /// <summary>Asks it to end, and kills it if it does not.</summary>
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
