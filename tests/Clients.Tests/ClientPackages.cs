namespace Tutti.Clients.Tests;

/// <summary>The Python and Node clients. scripts/checks/clients.sh installs their dependencies.</summary>
internal static class ClientPackages
{
    public const string Python = "/usr/bin/python3";

    /// <summary>Lets programs in the sandbox import the Python and Node clients by their names.</summary>
    public static void LinkClients(this Sandbox sandbox)
    {
        sandbox.Variables["PYTHONPATH"] = Repository.PathOf("clients/python/src");
        Directory.CreateDirectory(sandbox.PathOf("node_modules/@tutti"));
        Directory.CreateSymbolicLink(
            sandbox.PathOf("node_modules/@tutti/client"), Repository.PathOf("clients/node"));
    }

    /// <summary>Copies a file of this project into the sandbox, and gives its name.</summary>
    public static string Place(this Sandbox sandbox, string file)
    {
        string name = Path.GetFileName(file);
        File.Copy(Repository.PathOf($"tests/Clients.Tests/{file}"), sandbox.PathOf(name), overwrite: true);
        return name;
    }
}
