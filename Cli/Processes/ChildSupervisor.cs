using System.Diagnostics;
using System.Globalization;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Processes;

/// <summary>A small process that cleans up after this one, even after <c>kill -9</c>.</summary>
/// <remarks>
/// Users' programs hold no <see cref="ParentPipe"/>, so the warden holds one for them. It reads a line for each program,
/// "+ID" when it starts and "-ID" when it ends, and kills those that are left when the pipe closes.
/// </remarks>
internal sealed class ChildSupervisor : IAsyncDisposable
{
    public const string Argument = "--be-warden-of";

    private readonly Process process = Process.Start(ChildProcess.Self([Argument, $"{Environment.ProcessId}"]))!;
    private readonly Lock writing = new();

    /// <summary>What the warden's process runs.</summary>
    public static int Serve(string owner)
    {
        Posix.LeaveProcessGroup();
        HashSet<int> programs = [];
        while (Console.ReadLine() is [var sign, .. var program])
        {
            int id = int.Parse(program, CultureInfo.InvariantCulture);
            _ = sign == '+' ? programs.Add(id) : programs.Remove(id);
        }

        foreach (int program in programs)
            ProcessTree.Kill(program);
        ProcessTree.RemoveRuntimeFiles(int.Parse(owner, CultureInfo.InvariantCulture));
        return ExitCode.Success;
    }

    public void Watch(int program) => Send($"+{program}");

    public void Unwatch(int program) => Send($"-{program}");

    public async ValueTask DisposeAsync()
    {
        // This process is alive and has cleaned up itself, so the warden has nothing left to do.
        process.Kill();
        await Task.WhenAny(process.WaitForExitAsync(), Task.Delay(ParentPipe.Grace));
        ProcessTree.RemoveRuntimeFiles(process.Id);
    }

    private void Send(string line)
    {
        try
        {
            lock (writing)
                process.StandardInput.WriteLine(line);
        }
        catch (IOException)
        {
            // Someone has killed the warden. The job is worth more than its safety net.
        }
    }
}
