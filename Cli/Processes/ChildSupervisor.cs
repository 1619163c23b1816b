using System.Diagnostics;
using System.Globalization;
using Tutti.Cli.Shell;

namespace Tutti.Cli.Processes;

/// <summary>A small process that cleans up after this one, even after <c>kill -9</c>.</summary>
/// <remarks>
/// Users' programs watch no <see cref="ParentPipe"/>, so the supervisor watches one for them. It reads "+ID" when a
/// program starts and "-ID" when it ends, and kills the remaining programs when the pipe closes. This process can die
/// between starting a program and saying so, so on Linux the supervisor also kills whatever inherited its tag.
/// </remarks>
internal sealed class ChildSupervisor : IAsyncDisposable
{
    public const string Argument = "--supervise-children-of";

    private const string TagVariable = "TUTTI_SUPERVISOR";

    private readonly Process process;
    private readonly Lock writing = new();

    public ChildSupervisor() =>
        process = Process.Start(ChildProcess.Self([Argument, $"{Environment.ProcessId}", Tag.Value]))!;

    /// <summary>The variable to give each program.</summary>
    public KeyValuePair<string, string> Tag { get; } = new(TagVariable, $"{Guid.NewGuid():N}");

    /// <summary>The entry point of the supervisor's process.</summary>
    public static int Serve(string owner, string tag)
    {
        Posix.LeaveProcessGroup();
        HashSet<int> programs = [];
        while (Console.ReadLine() is [var sign, .. var program])
        {
            int id = int.Parse(program, CultureInfo.InvariantCulture);
            _ = sign == '+' ? programs.Add(id) : programs.Remove(id);
        }

        foreach (int program in programs.Union(ProcessTree.WithVariable(TagVariable, tag)))
            ProcessTree.Kill(program);
        ProcessTree.RemoveRuntimeFiles(int.Parse(owner, CultureInfo.InvariantCulture));
        return ExitCode.Success;
    }

    public void Watch(int program) => Send($"+{program}");

    public void Unwatch(int program) => Send($"-{program}");

    public async ValueTask DisposeAsync()
    {
        // This process is alive and has cleaned up itself, so the supervisor has nothing left to do.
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
            // The supervisor was killed. The job goes on without it.
        }
    }
}
