using System.Diagnostics;

namespace Tutti.Clients.Tests;

/// <summary>The repository, and the clients in it. scripts/checks/clients.sh installs what they need.</summary>
internal static class Checkout
{
    public const string Python = "/usr/bin/python3";

    public static string Root { get; } = Path.GetFullPath("../../../../..", AppContext.BaseDirectory);

    public static string PathOf(string file) => Path.Combine(Root, file);

    /// <summary>Lets programs in the sandbox import the Python and Node clients by their names.</summary>
    public static void LendClients(this Sandbox sandbox)
    {
        sandbox.Variables["PYTHONPATH"] = PathOf("clients/python/src");
        Directory.CreateDirectory(sandbox.PathOf("node_modules/@tutti"));
        Directory.CreateSymbolicLink(sandbox.PathOf("node_modules/@tutti/client"), PathOf("clients/node"));
    }

    /// <summary>Copies a file of this project into the sandbox, and gives its name.</summary>
    public static string Place(this Sandbox sandbox, string file)
    {
        string name = Path.GetFileName(file);
        File.Copy(PathOf($"tests/Clients.Tests/{file}"), sandbox.PathOf(name), overwrite: true);
        return name;
    }

    /// <summary>Runs a program other than <c>tutti</c>. The sandbox ends it if it is still there at the end.</summary>
    public static async Task<Outcome> ExecuteAsync(this Sandbox sandbox, string program, params string[] arguments)
    {
        var start = new ProcessStartInfo(program, arguments) { WorkingDirectory = sandbox.PathOf("") };
        foreach (string name in start.Environment.Keys.Where(IsOurs).ToArray())
            start.Environment.Remove(name);
        foreach ((string name, string value) in sandbox.Variables)
            start.Environment[name] = value;
        using var running = new Running(start);
        return await running.EndAsync();

        static bool IsOurs(string name) => name.StartsWith("TUTTI_", StringComparison.Ordinal);
    }
}
