using System.Collections.Concurrent;
using System.Diagnostics;

namespace Tutti.Tests.Harness;

/// <summary>
/// A folder in which a test runs processes. It is also their temporary directory, so leftover files show.
/// </summary>
public sealed class Sandbox : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-");
    private readonly ConcurrentQueue<TestProcess> started = [];

    public Dictionary<string, string> Variables { get; } = [];

    /// <summary>The processes that were started here, or by those, and still run.</summary>
    public int[] Processes => [.. Directory.GetDirectories("/proc").Select(IdIfHere).OfType<int>()];

    public string PathOf(string file) => Path.Combine(folder.FullName, file);

    /// <summary>Starts <c>tutti</c> with these words, and then with arguments that may hold spaces.</summary>
    public TestProcess Start(string words, params string[] more) =>
        StartProgram(Repository.Tutti, [.. words.TrimEnd().Split(' '), .. more]);

    public Task<ProcessResult> RunAsync(string words, params string[] more) => Start(words, more).EndAsync();

    /// <summary>Runs a program other than <c>tutti</c>.</summary>
    public Task<ProcessResult> ExecuteAsync(string program, params string[] arguments) =>
        StartProgram(program, arguments).EndAsync();

    public void AssertNothingIsLeft()
    {
        Assert.Empty(Processes);
        Assert.Empty(folder.GetFileSystemInfos());
    }

    public void Dispose()
    {
        Array.ForEach(Processes, process => TestProcess.Send(process, Signal.Kill));
        foreach (TestProcess process in started)
            process.Dispose();
        folder.Delete(recursive: true);
    }

    private TestProcess StartProgram(string program, string[] arguments)
    {
        // A test run in the background inherits an ignored SIGINT, and would pass that on.
        var start = new ProcessStartInfo("env", ["--default-signal=INT", program, .. arguments])
        {
            WorkingDirectory = folder.FullName,
            // Few of the processes live long enough to gain by optimizing their code. The delay is in hexadecimal.
            Environment = { ["TMPDIR"] = folder.FullName, ["DOTNET_TC_CallCountingDelayMs"] = "BB8" },
        };
        string[] names = [.. start.Environment.Keys];
        foreach (string inherited in names.Where(name => name.StartsWith("TUTTI_", StringComparison.Ordinal)))
            start.Environment.Remove(inherited);
        foreach ((string name, string value) in Variables)
            start.Environment[name] = value;
        var process = new TestProcess(start);
        started.Enqueue(process);
        return process;
    }

    private int? IdIfHere(string entry)
    {
        try
        {
            return int.TryParse(Path.GetFileName(entry), out int id) && new FileInfo($"{entry}/cwd")
                .LinkTarget == folder.FullName ? id : null;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }
}
