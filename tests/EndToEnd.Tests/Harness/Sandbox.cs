using System.Diagnostics;

namespace Tutti.EndToEnd.Tests.Harness;

/// <summary>
/// A folder in which a test runs processes. It is their temporary directory too, so all that they leave shows.
/// </summary>
internal sealed class Sandbox : IDisposable
{
    private readonly DirectoryInfo folder = Directory.CreateTempSubdirectory("tutti-");
    private readonly List<Running> started = [];

    // Few of the processes live long enough to gain by optimizing their code. The delay is in hexadecimal.
    public Dictionary<string, string> Variables { get; } = new() { ["DOTNET_TC_CallCountingDelayMs"] = "BB8" };

    /// <summary>The processes that were started here, or by those, and still run.</summary>
    public int[] Processes => [.. Directory.GetDirectories("/proc").Select(IdIfHere).OfType<int>()];

    /// <summary>An example runs from its own output folder: it needs libraries that are not copied here.</summary>
    public static string Example(string name) => Path.Combine(
        AppContext.BaseDirectory.Replace("/tests/EndToEnd.Tests/", $"/examples/{name}/", StringComparison.Ordinal),
        name);

    public string PathOf(string file) => Path.Combine(folder.FullName, file);

    /// <summary>Starts <c>tutti</c> with these words, and then with arguments that may hold spaces.</summary>
    public Running Start(string words, params string[] more)
    {
        // A test run in the background inherits an ignored SIGINT, and would pass that on.
        string tutti = Path.Combine(AppContext.BaseDirectory, "tutti");
        string[] arguments = ["--default-signal=INT", tutti, .. words.TrimEnd().Split(' '), .. more];
        var start = new ProcessStartInfo("env", arguments) { WorkingDirectory = folder.FullName };
        string[] names = [.. start.Environment.Keys];
        foreach (string inherited in names.Where(name => name.StartsWith("TUTTI_", StringComparison.Ordinal)))
            start.Environment.Remove(inherited);
        foreach ((string name, string value) in Variables.Append(new("TMPDIR", folder.FullName)))
            start.Environment[name] = value;
        started.Add(new Running(start));
        return started[^1];
    }

    public Task<Outcome> RunAsync(string words, params string[] more) => Start(words, more).EndAsync();

    public void AssertNothingIsLeft()
    {
        Assert.Empty(Processes);
        Assert.Empty(folder.GetFileSystemInfos());
    }

    public void Dispose()
    {
        Array.ForEach(Processes, process => Running.Send(process, Signal.Kill));
        started.ForEach(running => running.Dispose());
        folder.Delete(recursive: true);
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
